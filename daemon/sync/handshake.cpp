#include "sync/handshake.hpp"

#include "protocol/token.hpp"

#include <fmt/core.h>

namespace objectcache::sync {

namespace {

using store::SyncProgress;

constexpr Duration handshake_timeout = std::chrono::seconds{10};

} // namespace

Handshake::Handshake(system::EventLoop& loop, ServerClient& client, const store::Seal& seal,
                     Declaration& declaration, UserData& users, cache::App& app, const std::string& store_identity)
    : client_{client}, seal_{seal}, declaration_{declaration}, users_{users}, app_{app},
      timer_{loop, [this] { or_fail([&] { ask(); }); }}, wanted_{client.session_wanted.connect([this] {
          if (rounds_ == 0) timer_.start({});
      })} {
    // A server of the first release cannot tell a copy of a store from the original.
    const std::string known = users_.latest(app_).store_identity;
    if (!known.empty() && known != store_identity) rename();
    declaration_.note([&](SyncProgress& progress) { progress.store_identity = store_identity; });
}

void Handshake::or_fail(const system::Action& step) {
    const auto outcome = base::attempt(step);
    if (outcome.ok()) return;
    rounds_ = 0;
    client_.fail_session(outcome.error());
}

base::Done<base::Nothing> Handshake::then(system::Action step) {
    return step_.guard([this, step = std::move(step)](const Result<base::Nothing>& outcome) {
        or_fail([&] {
            declaration_.reload();
            (void)outcome.value();
            step();
        });
    });
}

void Handshake::rename() {
    base::log(base::Severity::Info,
              fmt::format("the store has been copied or restored; for the app {}, it is now a device of its own",
                          app_.registration().app_id));
    declaration_.update([](SyncProgress& progress) {
        progress.device = protocol::random_hex(16);
        progress.run.clear();
    });
}

void Handshake::ask() {
    constexpr unsigned most_rounds = 4;
    if (++rounds_ > most_rounds)
        throw Error{ErrorCode::Failed, "the server does not let the device open a session"};
    if (next_run_.empty()) next_run_ = protocol::random_hex(16);
    declaration_.reload();
    const SyncProgress& progress = declaration_.progress();
    request_ = {declaration_.last_stamp(), next_run_,       progress.run, progress.sent, progress.user,
                progress.position,         progress.lineage};
    step_ = request_session(
        client_, seal_, client_.credential(), request_, handshake_timeout,
        [this](const Result<SessionAnswer>& answer) { or_fail([&] { take_user(answer.value()); }); });
}

void Handshake::take_user(const SessionAnswer& answer) {
    if (answer.session && answer.session->name_taken) {
        changed_ = true;
        rename();
        return ask();
    }
    if (answer.session) declaration_.update([&](SyncProgress& progress) { progress.run = request_.run; });
    next_run_.clear();
    const Identity& identity = answer.identity;
    const SyncProgress& known = declaration_.progress();
    const bool is_shown =
        app_.registration().server.account == identity.account && known.account == identity.account;
    const bool adopts = known.adoption != UserData::Adoption::None;
    // The first user of all finds nothing that could change.
    changed_ = changed_ || (!known.account.empty() && (!is_shown || adopts));
    if (is_shown && !adopts && users_.is_idle(app_) && known.credential == identity.credential &&
        known.url == identity.url && known.name == identity.name && known.database == identity.database)
        return take_history(answer);
    users_.change(app_, {identity}, then([this, answer] { take_history(answer); }));
}

void Handshake::take_history(const SessionAnswer& answer) {
    if (!answer.session) return ask_about_earlier_users(answer);
    const SyncProgress& progress = declaration_.progress();
    // The server has looked at the name and the position of the user before.
    if (progress.device != request_.stamp.device || (request_.user != progress.user && progress.position != 0))
        return ask();
    if (!answer.session->fork) return ask_about_earlier_users(answer);
    changed_ = true;
    users_.resend(app_, *answer.session->fork, then([this, answer] { ask_about_earlier_users(answer); }));
}

void Handshake::ask_about_earlier_users(const SessionAnswer& answer) {
    for (const SyncProgress& user : users_.earlier_users(app_)) {
        if (asked_.contains(user.account)) continue;
        const bool is_here = user.url == answer.identity.url;
        if (!user.unconfirmed.empty()) return is_here ? ask_for_owner(answer, user) : take_refusal(answer, user);
        if (is_here && answer.session && !user.user.empty()) return ask_for_copies(answer, user);
    }
    finish(answer);
}

void Handshake::go_past(const SessionAnswer& answer, const SyncProgress& user) {
    asked_.insert(user.account);
    ask_about_earlier_users(answer);
}

void Handshake::ask_for_copies(const SessionAnswer& answer, const SyncProgress& user) {
    const auto take = [this, answer, user](const Result<SessionAnswer>& said) {
        or_fail([&] {
            users_.drop_copies(app_, user, said.value().identity,
                               then([this, answer, user] { go_past(answer, user); }));
        });
    };
    step_ = request_session(client_, seal_, client_.credential(),
                            {.user = user.user, .position = user.position, .lineage = user.lineage},
                            handshake_timeout, take);
}

void Handshake::ask_for_owner(const SessionAnswer& answer, const SyncProgress& user) {
    const std::string credential = users_.credential_in(app_, user.unconfirmed);
    if (credential.empty()) return take_refusal(answer, user);
    const auto take = [this, answer, user](const Result<SessionAnswer>& owner) {
        or_fail([&] {
            if (!owner.ok() && is_denial(owner.error())) take_refusal(answer, user);
            else give(answer, user, owner.value().identity);
        });
    };
    step_ = request_session(client_, seal_, credential, {}, handshake_timeout, take);
}

void Handshake::take_refusal(const SessionAnswer& answer, const SyncProgress& user) {
    if (user.adoption == UserData::Adoption::None) return go_past(answer, user);
    if (user.user.empty() || !answer.session) return give(answer, user, answer.identity);
    // Even a first log-in is not this user's if its credential has the id of another.
    const auto take = [this, answer, user](const Result<SessionAnswer>& said) {
        or_fail([&] {
            if (said.value().identity.previous != Identity::Previous::Intact)
                return give(answer, user, answer.identity);
            users_.withhold(app_, user);
            go_past(answer, user);
        });
    };
    step_ = request_session(client_, seal_, client_.credential(), {.user = user.user}, handshake_timeout, take);
}

void Handshake::give(const SessionAnswer& answer, const SyncProgress& user, const Identity& owner) {
    changed_ = true;
    users_.confirm(app_, user, owner, then([this, answer] { ask_about_earlier_users(answer); }));
}

void Handshake::finish(const SessionAnswer& answer) {
    ServerClient::SessionTerms terms{.compresses = answer.compresses};
    if (const auto& session = answer.session) {
        declaration_.update([&](SyncProgress& progress) {
            progress.position = session->fork ? session->position : std::max(progress.position, session->position);
            progress.lineage = session->lineage;
            progress.feed = std::min(progress.feed, session->fork.value_or(progress.feed));
        });
        terms.claim = [&progress = declaration_.progress()] {
            return SessionClaim{progress.device, progress.run, progress.position};
        };
    }
    rounds_ = 0;
    const bool was_changed = std::exchange(changed_, false);
    if (was_changed) changed.emit();
    client_.open_session(std::move(terms), was_changed);
}

} // namespace objectcache::sync
