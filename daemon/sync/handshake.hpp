#pragma once

#include "sync/declaration.hpp"
#include "sync/user_data.hpp"

#include <set>

namespace objectcache::sync {

/// Opens a session whenever the client needs one, and first brings the device into line with what the server says:
/// who the user is, whether the device's name is still its own, and whether the server has gone back in time.
class Handshake {
public:
    /// `store_identity` is that of the store's folder.
    Handshake(system::EventLoop& loop, ServerClient& client, const store::Seal& seal, Declaration& declaration,
              UserData& users, cache::App& app, const std::string& store_identity);

    /// Before requests go on, if the user, the device's name or the objects have changed.
    base::Signal<> changed;

private:
    /// Runs `step`. What it throws fails the handshake.
    void or_fail(const system::Action& step);
    /// A callback that goes on with `step`.
    [[nodiscard]] base::Done<base::Nothing> then(system::Action step);
    void ask();
    void take_user(const SessionAnswer& answer);
    void take_history(const SessionAnswer& answer);
    /// Asks the server about each user and credential for which something is hidden, and then finishes.
    void ask_about_earlier_users(const SessionAnswer& answer);
    void ask_for_copies(const SessionAnswer& answer, const store::SyncProgress& user);
    void ask_for_owner(const SessionAnswer& answer, const store::SyncProgress& user);
    /// The changes under a credential that is nobody's stay hidden, unless that was the first log-in.
    void take_refusal(const SessionAnswer& answer, const store::SyncProgress& user);
    void give(const SessionAnswer& answer, const store::SyncProgress& user, const Identity& owner);
    void go_past(const SessionAnswer& answer, const store::SyncProgress& user);
    void finish(const SessionAnswer& answer);
    void rename();

    ServerClient& client_;
    const store::Seal& seal_;
    Declaration& declaration_;
    UserData& users_;
    cache::App& app_;
    system::Timer timer_;
    base::Handle wanted_;
    base::Handle step_;
    SessionRequest request_;
    std::string next_run_; ///< It stays until the server answers, which may have taken it before.
    unsigned rounds_ = 0;  ///< 0 while none is under way.
    bool changed_ = false;
    std::set<std::string> asked_; ///< The accounts of the earlier users that the server has answered for.
};

} // namespace objectcache::sync
