#pragma once

#include "cache/writes.hpp"

#include <list>

namespace objectcache::cache {

/// Where a put's bytes come from.
struct Upload {
    base::Descriptor source{};           ///< A regular file, a pipe or a socket.
    std::uint64_t offset = 0;            ///< In a regular file.
    std::optional<std::uint64_t> size{}; ///< Empty reads to the end.
};

/// Puts whose bytes are read from a descriptor: off the loop, in constant memory, and taking space
/// from the budget a step at a time. Nothing is stored unless all of it arrives.
class Uploads {
public:
    Uploads(system::EventLoop& loop, Shelf& shelf, Budget& budget, Fills& fills, Writes& writes);
    Uploads(const Uploads&) = delete;
    Uploads& operator=(const Uploads&) = delete;
    ~Uploads();

    void start(App& app, const Client& client, Put put, Upload upload, base::Done<protocol::Description> done);
    /// Gives up the client's uploads.
    void forget(const std::string& client);
    void revoke(const App& app);

    [[nodiscard]] bool idle() const;

private:
    struct Transfer;
    using Position = std::list<Transfer>::iterator;

    void advance(Position transfer, const Result<base::Nothing>& last_step);
    void reserve(Transfer& transfer, std::uint64_t bytes);
    protocol::Description finish(Transfer& transfer);

    system::EventLoop& loop_;
    Shelf& shelf_;
    Budget& budget_;
    Fills& fills_;
    Writes& writes_;
    std::list<Transfer> transfers_;
};

} // namespace objectcache::cache
