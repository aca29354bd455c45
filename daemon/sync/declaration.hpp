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
    /// The last stamp that was given out.
    [[nodiscard]] RequestStamp last_stamp() const { return {device(), name_, serial_}; }

    /// Changes the progress as it is stored, which others may have changed too, and saves it.
    void update(const std::function<void(store::SyncProgress&)>& change) {
        store::SyncProgress changed = outbox_.progress(app_, progress_.bound);
        const store::SyncProgress stored = changed;
        change(changed);
        if (changed != stored) outbox_.save(app_, changed);
        progress_ = std::move(changed);
    }
    void reload() {
        update([](store::SyncProgress&) {});
    }
    /// For what the next start can do again, if saving it fails.
    void note(const std::function<void(store::SyncProgress&)>& change) {
        if (!base::best_effort("save how far a sync has come", [&] { update(change); })) change(progress_);
    }
    /// Before anything is stored that depends on a version, so that its loss on the server is noticed.
    void note_version(Version version) {
        if (progress_.owns(version) && version > progress_.position)
            note([&](store::SyncProgress& progress) { progress.position = version; });
    }

    /// The server's list may be wrong about this id, and is to be told what the device holds.
    base::Signal<const std::string&> outdated;

private:
    store::Outbox& outbox_;
    store::AppKey app_;
    store::SyncProgress progress_;
    std::string name_ = protocol::random_hex(16);
    std::uint64_t serial_ = 0;
};

} // namespace objectcache::sync
