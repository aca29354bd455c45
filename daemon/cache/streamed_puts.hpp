#pragma once

#include "cache/writes.hpp"

#include <list>

namespace objectcache::cache {

/// Where a put's bytes come from.
struct PutSource {
    base::Descriptor source{};           ///< A regular file, a pipe or a socket.
    std::uint64_t offset = 0;            ///< In a regular file.
    std::optional<std::uint64_t> size{}; ///< Empty reads to the end.
};

/// Puts whose bytes are read from a descriptor: off the loop, in constant memory, and taking space
/// from the budget a step at a time. Nothing is stored unless all of it arrives.
class StreamedPuts {
public:
    StreamedPuts(system::EventLoop& loop, ObjectStore& store, Budget& budget, Fills& fills, Writes& writes);
    StreamedPuts(const StreamedPuts&) = delete;
    StreamedPuts& operator=(const StreamedPuts&) = delete;
    ~StreamedPuts();

    void start(App& app, const Client& client, Put put, PutSource source, base::Done<protocol::Description> done);
    /// Gives up the client's puts.
    void forget(const std::string& client);
    void revoke(const App& app);

    [[nodiscard]] bool idle() const;

private:
    struct Job;
    using Position = std::list<Job>::iterator;

    void advance(Position job, const Result<base::Nothing>& last_step);
    void reserve(Job& job, std::uint64_t bytes);
    protocol::Description finish(Job& job);

    system::EventLoop& loop_;
    ObjectStore& store_;
    Budget& budget_;
    Fills& fills_;
    Writes& writes_;
    std::list<Job> jobs_;
};

} // namespace objectcache::cache
