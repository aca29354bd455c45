#include "sync/user_data.hpp"

#include "protocol/token.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::sync {
namespace {

using base::Nothing;
using store::OutboxEntry;
using store::SyncProgress;

/// Whether `identity` takes over the data of another user. It does if that is the same person, whose server has
/// been set up anew, or if the app asks for it and the server does not have that data.
bool inherits_from(const SyncProgress& user, const Identity& identity, UserData::Adoption adoption) {
    if (user.account.empty() || user.account == identity.account || user.account.starts_with("tcp://"))
        return false;
    if (adoption == UserData::Adoption::AlsoPreviousUsers)
        return !user.latest || identity.previous != Identity::Previous::Intact;
    return !user.name.empty() && user.name == identity.name && user.database != identity.database &&
           (user.url == identity.url || adoption == UserData::Adoption::Own);
}

/// Whether the server is known to have all of the previous user's copies.
bool has_copies_of(const SyncProgress& previous, const Identity& identity) {
    return identity.previous == Identity::Previous::Intact || previous.account.starts_with("tcp://");
}

/// A step that is made when it is first taken.
cache::IncrementalJobs::Step deferred(std::function<cache::IncrementalJobs::Step()> make) {
    return [make = std::move(make), step = cache::IncrementalJobs::Step{}]() mutable {
        if (!step) step = make();
        return step();
    };
}

} // namespace

UserData::UserData(cache::Service& cache)
    : seal_{cache.seal()}, store_{cache.store()}, changes_{cache.changes()}, outbox_{changes_.outbox()},
      jobs_{cache.jobs()}, fills_{cache.fills()}, watches_{cache.watches()} {}

SyncProgress UserData::latest(cache::App& app) {
    SyncProgress user = outbox_.progress(app.key(), store_.wall());
    const store::ServerBinding& server = app.registration().server;
    if (!user.account.empty() || server.account.empty()) return user;
    user.account = server.account;
    user.url = server.url;
    if (const auto credential = seal_.open(server.credential, credential_context(app))) {
        user.credential = seal_.digest(*credential);
        if (seal_.digest(user_in(*credential)) == user.account) user.user = user_in(*credential);
    }
    user.position = store_.use([&] { return store_.table().latest_copy(app.key(), false); });
    outbox_.save(app.key(), user);
    return user;
}

bool UserData::has_users(cache::App& app) {
    return !latest(app).account.empty();
}

std::optional<Identity> UserData::recognise(cache::App& app, const std::string& url, std::string_view credential) {
    if (url.starts_with("tcp://")) return Identity{.account = url, .url = url};
    (void)latest(app);
    for (const SyncProgress& user : outbox_.users(app.key()))
        if (user.unconfirmed.empty() && user.credential == seal_.digest(credential))
            return Identity{user.account,  user.user,       user.name,     user.url,
                            user.database, user.credential, user.publisher};
    return std::nullopt;
}

bool UserData::would_hide(cache::App& app, const Change& change) {
    if (app.registration().server.account.empty()) return false;
    const SyncProgress user = latest(app);
    return !change.identity || (change.identity->account != user.account &&
                                !inherits_from(user, *change.identity, std::max(change.adoption, user.adoption)));
}

void UserData::run(cache::App& app, std::function<Step()> make, Done done) {
    const auto operation = [this, kept = app.shared_from_this(), make = std::move(make)](const Done& finish) {
        store_.note_activity();
        jobs_.run(
            [kept, alive = alive_.guard([](const Step& step, bool& finished) { finished = step(); }),
             step = deferred(make)] {
                bool finished = true;
                if (!kept->removed) alive(step, finished);
                return finished;
            },
            alive_.guard([this, kept, finish](const Result<Nothing>& outcome) {
                if (unannounced_.erase(kept->key()) != 0)
                    base::best_effort("follow a change of user", [&] { user_changed.emit(*kept); });
                if (outcome.ok()) outbox_.sync(finish);
                else finish(outcome);
            }));
    };
    queue_.run(app.key(), operation, std::move(done));
}

void UserData::change(cache::App& app, Change change, Done done) {
    const auto make = [this, &app, change = std::move(change)] {
        std::vector<Step> steps{leave(app, change)};
        if (change.identity)
            steps.push_back(deferred([this, &app, change] { return enter(app, *change.identity); }));
        steps.push_back(deferred([this, &app] { return reveal_own(app); }));
        steps.push_back(
            deferred([this, &app, accepted = change.identity.has_value()] { return adopt(app, accepted); }));
        return in_turn(std::move(steps));
    };
    run(app, make, std::move(done));
}

UserData::Step UserData::leave(cache::App& app, const Change& change) {
    const SyncProgress user = latest(app);
    const bool hides = would_hide(app, change);
    std::vector<Step> steps;
    if (hides) {
        steps.push_back(
            hidden_.hide_objects(app, user.account, !change.identity || !has_copies_of(user, *change.identity)));
        if (!change.hand_over) steps.push_back(hidden_.hide_changes(app, user.account));
    } else if (change.binding && !change.hand_over && app.registration().server.account.empty()) {
        steps.push_back(hide_unconfirmed(app, *change.binding));
    }
    // This runs in the same turn as the end of the step before, so no change of the last user's can come between.
    steps.emplace_back([this, &app, change, hides] {
        store::Registration changed = app.registration();
        const std::string account = hides ? "" : changed.server.account;
        if (change.binding) changed.server = *change.binding;
        changed.server.account = account;
        if (hides) {
            fills_.overtake_all(app.key());
            store_.content().sync_now();
        }
        if (hides || change.binding) app.update(changed);
        if (SyncProgress wish = latest(app);
            change.binding ? wish.adoption != change.adoption : wish.adoption < change.adoption) {
            wish.adoption = change.adoption;
            outbox_.save(app.key(), wish);
        }
        return true;
    });
    return in_turn(std::move(steps));
}

UserData::Step UserData::reveal_own(cache::App& app) {
    std::vector<Step> steps;
    for (const SyncProgress& user : outbox_.users(app.key()))
        if (outbox_.has_hidden(app.key(), user.account) && is_current(app, user))
            steps.push_back(hidden_.reveal(app, user, false));
    steps.emplace_back([this, &app] {
        forget_users_without_data(app);
        changes_.work_added.emit(app, false);
        return true;
    });
    return in_turn(std::move(steps));
}

UserData::Step UserData::enter(cache::App& app, const Identity& identity) {
    const std::vector<SyncProgress> users = outbox_.users(app.key());
    const SyncProgress& previous = users.front();
    const bool is_other = !previous.account.empty() && previous.account != identity.account;
    const bool inherits = inherits_from(previous, identity, previous.adoption);
    std::vector<Step> steps;
    if (inherits && !app.registration().server.account.empty())
        steps.push_back(unshared_.orphan_copies(app, previous));
    if (is_other && !inherits) steps.push_back(settle(app, previous, identity));
    steps.emplace_back([this, &app, identity] {
        make_latest(app, identity, latest(app));
        return true;
    });
    bool makes_orphans = inherits;
    for (const SyncProgress& user : users) {
        const bool as_orphans = inherits_from(user, identity, previous.adoption);
        if ((!as_orphans && user.account != identity.account) || !outbox_.has_hidden(app.key(), user.account))
            continue;
        steps.push_back(deferred([this, &app, user, as_orphans] { return hidden_.reveal(app, user, as_orphans); }));
        makes_orphans = makes_orphans || as_orphans;
    }
    steps.emplace_back([this, &app, announces = makes_orphans && previous.adoption == Adoption::None] {
        forget_users_without_data(app);
        changes_.work_added.emit(app, false);
        if (announces && unshared_.count_orphans(app) != 0) watches_.announce(app, Event::Kind::Orphaned);
        return true;
    });
    return in_turn(std::move(steps));
}

UserData::Step UserData::settle(const cache::App& app, const SyncProgress& previous, const Identity& identity) {
    const auto is_needless = [previous, intact = has_copies_of(previous, identity)](const OutboxEntry& entry) {
        return entry.account == previous.account && is_hidden_copy(entry) && (intact || !previous.owns(entry.base));
    };
    const bool lost = identity.previous == Identity::Previous::Lost &&
                      (identity.url == previous.url || identity.name == previous.name);
    return in_turn({[this, &app, lost, account = previous.account] {
                        if (lost) outbox_.keep_spares(app.key(), account);
                        return true;
                    },
                    hidden_.erase(app, is_needless)});
}

void UserData::make_latest(cache::App& app, const Identity& identity, SyncProgress previous) {
    SyncProgress user = previous;
    const bool is_other = !previous.account.empty() && previous.account != identity.account;
    if (is_other) {
        user = {
            .device = protocol::random_hex(16), .store_identity = previous.store_identity, .bound = store_.wall()};
        for (const SyncProgress& known : outbox_.users(app.key()))
            if (known.account == identity.account) user = known;
        user.latest = true;
        user.adoption = std::exchange(previous.adoption, Adoption::None);
        user.feed = 0;
        user.cursor.clear();
        user.listed = previous.latest = false;
    }
    take_identity(user, identity);
    if (is_other) store_.content().sync_now(); // The orphans.
    if (user != previous) {
        outbox_.transaction([&] {
            if (is_other) {
                for (const SyncProgress& earlier : earlier_users(app)) withhold(app, earlier);
                outbox_.save(app.key(), previous);
                outbox_.forget_server(app.key());
                outbox_.forget_bases(app.key());
            }
            outbox_.save(app.key(), user);
        });
    }
    if (store::Registration changed = app.registration(); changed.server.account != identity.account) {
        outbox_.sync_now();
        changed.server.account = identity.account;
        app.update(changed);
    }
    if (is_other) unannounced_.insert(app.key());
}

void UserData::forget_users_without_data(const cache::App& app) {
    for (const SyncProgress& user : outbox_.users(app.key()))
        if (!user.latest && !outbox_.has_hidden(app.key(), user.account)) outbox_.erase(user);
}

UserData::Step UserData::adopt(cache::App& app, bool accepted) {
    const bool adopts = latest(app).adoption != Adoption::None;
    const Step removals = hidden_.settle_removals(app, adopts);
    if (!adopts) return removals;
    return in_turn({removals, unshared_.adopt(app), [this, &app, accepted] {
                        SyncProgress user = latest(app);
                        if (accepted) user.adoption = Adoption::None;
                        outbox_.save(app.key(), user);
                        return true;
                    }});
}

void UserData::drop_copies(cache::App& app, const SyncProgress& earlier, const Identity& answer, Done done) {
    const auto make = [this, &app, earlier, answer] {
        return in_turn({settle(app, earlier, answer), [this, &app] {
                            forget_users_without_data(app);
                            return true;
                        }});
    };
    run(app, make, std::move(done));
}

void UserData::resume(cache::App& app) {
    if (outbox_.counts(app.key()).hidden != 0)
        run(
            app, [this, &app] { return reveal_own(app); },
            base::logging_failure("bring back a user's hidden objects"));
}

void UserData::resend(cache::App& app, Version fork, Done done) {
    const auto count = std::make_shared<std::uint64_t>();
    run(
        app, [this, &app, fork, count] { return unshared_.resend(app, latest(app), fork, count); },
        [count, app_id = app.registration().app_id, done = std::move(done)](const Result<Nothing>& outcome) {
            base::log(base::Severity::Warning,
                      fmt::format("the server of the app {} has gone back in time; {} changes are sent again",
                                  app_id, *count));
            done(outcome);
        });
}

void UserData::drop_hidden(cache::App& app, const base::Done<std::uint64_t>& done) {
    const auto count = std::make_shared<std::uint64_t>();
    const auto make = [this, &app, count] {
        *count = outbox_.counts(app.key()).hidden;
        return in_turn({hidden_.erase(app, [](const OutboxEntry&) { return true; }), [this, &app] {
                            forget_users_without_data(app);
                            return true;
                        }});
    };
    run(app, make, base::giving(count, done));
}

} // namespace objectcache::sync
