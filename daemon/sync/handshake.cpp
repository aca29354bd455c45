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
    if (!answer.session) return confirm_changes(answer);
    const SyncProgress& progress = declaration_.progress();
    // The server has looked at the name and the position of the user before.
    if (progress.device != request_.stamp.device || (request_.user != progress.user && progress.position != 0))
        return ask();
    if (!answer.session->fork) return confirm_changes(answer);
    changed_ = true;
    users_.resend(app_, *answer.session->fork, then([this, answer] { confirm_changes(answer); }));
}

void Handshake::confirm_changes(const SessionAnswer& answer) {
    const auto unconfirmed = users_.next_unconfirmed(app_);
    if (!unconfirmed) return finish(answer);
    const auto take = [this, answer, user = unconfirmed->first](const Result<SessionAnswer>& owner) {
        or_fail([&] {
            // A credential that is nobody's was mistyped, or has run out.
            const bool is_denied = !owner.ok() && is_denial(owner.error());
            changed_ = true;
            users_.confirm(app_, user, is_denied ? answer.identity : owner.value().identity,
                           then([this, answer] { confirm_changes(answer); }));
        });
    };
    step_ = request_session(client_, seal_, unconfirmed->second, {}, handshake_timeout, take);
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
