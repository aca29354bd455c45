#pragma once

#include "base/signal.hpp"
#include "protocol/token.hpp"
#include "store/outbox.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::sync {

/// How one app on this device stands with its server: under which name it has declared what it holds, and how far
/// it has followed the server's changes.
class Declaration {
public:
    Declaration(store::Outbox& outbox, store::AppKey app, Time now)
        : outbox_{outbox}, app_{app}, progress_{outbox.progress(app, now)} {}

    [[nodiscard]] const std::string& device() const { return progress_.device; }
    [[nodiscard]] const std::string& name() const { return name_; }
    /// Gives up the server's list for an empty one.
    void begin_anew() { name_ = protocol::random_hex(16); }
    [[nodiscard]] RequestStamp stamp() { return {device(), name_, ++serial_}; }

    [[nodiscard]] const store::SyncProgress& progress() const { return progress_; }
    void save_tag_cursor(const std::string& cursor) {
        if (std::exchange(progress_.tags, cursor) != cursor) save();
    }
    void save_feed_position(Version version) {
        if (std::exchange(progress_.feed, version) != version) save();
    }

    /// The server's list may be wrong about this id, and is to be told what the device holds.
    base::Signal<const std::string&> outdated;

private:
    // If this fails, the next start only repeats some work.
    void save() {
        base::best_effort("save how far a sync has come", [&] { outbox_.save(app_, progress_); });
    }

    store::Outbox& outbox_;
    store::AppKey app_;
    store::SyncProgress progress_;
    std::string name_ = protocol::random_hex(16);
    std::uint64_t serial_ = 0;
};

} // namespace objectcache::sync
