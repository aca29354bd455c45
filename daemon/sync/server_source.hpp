#pragma once

#include "sync/server_client.hpp"
#include "sync_protocol/messages.hpp"
#include "transfer/spool.hpp"

namespace objectcache::sync {

class SyncSession;

/// Brings the body of a large object into a file. It goes on where it was after each break, for as
/// long as each try gets somewhere, and can be started again after it has failed.
class ServerSource {
public:
    /// Throws TooLarge or NoSpace.
    ServerSource(SyncSession& link, const cache::Put& put, const RemoteObject& copy);
    /// Goes on from what a spool has already.
    ServerSource(SyncSession& link, const RemoteObject& copy, std::shared_ptr<transfer::Spool> spool);

    /// `done` runs on a later turn of the loop, and may destroy this. With a `lane` it yields to others.
    void start(std::shared_ptr<http::Traffic::Lane> lane, base::Done<base::Nothing> done);
    /// Without a word; start() goes on from there.
    void stop();

    [[nodiscard]] const std::string& body() const { return body_; }
    [[nodiscard]] transfer::Spool& spool() { return *spool_; }

private:
    void request();
    void take(int status, std::string_view bytes);
    void conclude(const ServerResponse& reply);

    SyncSession& link_;
    std::string body_;
    std::uint64_t size_;
    std::shared_ptr<transfer::Spool> spool_;
    base::Done<base::Nothing> done_;
    std::shared_ptr<http::Traffic::Lane> lane_;
    std::optional<Call> call_;
    std::uint64_t asked_from_ = 0;
    std::uint64_t passed_over_ = 0; ///< Of an answer that starts at the beginning all the same.
};

} // namespace objectcache::sync
