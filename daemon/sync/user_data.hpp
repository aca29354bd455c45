#pragma once

#include "cache/service.hpp"
#include "sync/hidden_data.hpp"
#include "sync/identity.hpp"
#include "sync/serial_queue.hpp"
#include "sync/unshared_objects.hpp"

namespace objectcache::sync {

/// Decides whose data an app is shown. That is the user whom a server has last named for the app's credential, or
/// nobody while no server has accepted it. The data of all others is hidden.
///
/// One app's operations run one after the other. Each can be cut short by a crash, and then be done again.
class UserData {
public:
    using Done = base::Done<base::Nothing>;
    using Adoption = store::SyncProgress::Adoption;

    struct Change {
        std::optional<Identity> identity{};            ///< Empty if no server has accepted the credential.
        std::optional<store::ServerBinding> binding{}; ///< To save once the last user's data is out of sight.
        bool hand_over = false;                        ///< The unsent changes and conflicts go to the next user.
        Adoption adoption = Adoption::None;
    };

    explicit UserData(cache::Service& cache);

    /// The latest user's progress. It completes that of an earlier release, or of a lost outbox, from the registry.
    [[nodiscard]] store::SyncProgress latest(cache::App& app);
    /// Whether any server has accepted a user of the app whom the device still knows.
    [[nodiscard]] bool has_users(cache::App& app);
    /// The user for whom a server has last accepted this credential.
    [[nodiscard]] std::optional<Identity> recognise(cache::App& app, const std::string& url,
                                                    std::string_view credential);
    /// Whether the change would hide what the app is shown now.
    [[nodiscard]] bool would_hide(cache::App& app, const Change& change);

    /// Those whose data is hidden, and the `unconfirmed` credentials under which changes were made.
    [[nodiscard]] std::vector<store::SyncProgress> earlier_users(const cache::App& app);
    [[nodiscard]] std::string credential_in(const cache::App& app, const std::string& sealed) const;

    void change(cache::App& app, Change change, Done done);
    /// The changes that were made under an unconfirmed credential are `owner`'s.
    void confirm(cache::App& app, const store::SyncProgress& unconfirmed, const Identity& owner, Done done);
    /// The changes of a first log-in do not go to the first user.
    void withhold(const cache::App& app, store::SyncProgress unconfirmed);
    /// Drops an earlier user's hidden copies as far as the server, in `answer`, has said that it has them.
    void drop_copies(cache::App& app, const store::SyncProgress& earlier, const Identity& answer, Done done);
    /// Brings back what a crash has left hidden of the current user's.
    void resume(cache::App& app);
    /// The server has lost the user's versions past `fork`.
    void resend(cache::App& app, Version fork, Done done);
    /// Erases all that is hidden, and answers with how much that was.
    void drop_hidden(cache::App& app, const base::Done<std::uint64_t>& done);
    /// Runs the step that `make` gives when it is its turn, and calls `done` when the outbox is on disk too.
    void run(cache::App& app, std::function<cache::IncrementalJobs::Step()> make, Done done);

    [[nodiscard]] bool is_idle(const cache::App& app) const { return queue_.is_idle(app.key()); }
    [[nodiscard]] UnsharedObjects& unshared() { return unshared_; }

    /// A server has accepted another user than the last.
    base::Signal<cache::App&> user_changed;

private:
    using Step = cache::IncrementalJobs::Step;

    [[nodiscard]] Step leave(cache::App& app, const Change& change);
    /// Hides what was written under a credential which no server has accepted, since it may be another user's than
    /// the next.
    [[nodiscard]] Step hide_unconfirmed(cache::App& app, const store::ServerBinding& next);
    [[nodiscard]] Step enter(cache::App& app, const Identity& identity);
    [[nodiscard]] Step reveal_own(cache::App& app);
    [[nodiscard]] Step settle(const cache::App& app, const store::SyncProgress& previous, const Identity& identity);
    [[nodiscard]] Step adopt(cache::App& app, bool accepted);
    /// Whether what is hidden under this account is the current user's, or was changed under the current
    /// credential.
    [[nodiscard]] bool is_current(cache::App& app, const store::SyncProgress& user);
    void make_latest(cache::App& app, const Identity& identity, store::SyncProgress previous);
    void forget_users_without_data(const cache::App& app);

    const store::Seal& seal_;
    cache::ObjectStore& store_;
    cache::UnsentChanges& changes_;
    store::Outbox& outbox_;
    cache::IncrementalJobs& jobs_;
    cache::Fills& fills_;
    cache::Watches& watches_;
    HiddenData hidden_{store_, changes_, watches_};
    UnsharedObjects unshared_{store_, changes_};
    SerialQueue queue_;
    std::set<store::AppKey> unannounced_; ///< Their user has changed in the operation that is under way.
    base::Handle alive_;
};

} // namespace objectcache::sync
