#pragma once

#include "sync/server_client.hpp"

namespace objectcache::sync {

class SyncSession;

/// Brings a change's file to the server, from wherever an earlier try has left off.
class Upload {
public:
    /// `done` gets the last reply, on a later turn of the loop, and may destroy this.
    Upload(SyncSession& link, store::Entry entry, std::function<void(ServerResponse)> done);

    [[nodiscard]] const store::Entry& entry() const { return entry_; }
    [[nodiscard]] static std::string name_of(const SyncSession& link, const store::Entry& entry);

private:
    void send_rest(ServerResponse state);
    void finish(ServerResponse reply);

    SyncSession& link_;
    store::Entry entry_;
    std::function<void(ServerResponse)> done_;
    std::shared_ptr<base::Descriptor> file_;
    std::shared_ptr<bool> alive_ = std::make_shared<bool>();
    std::optional<Call> call_;
};

} // namespace objectcache::sync
