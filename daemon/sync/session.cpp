#include "sync/session.hpp"

#include "protocol/token.hpp"

namespace objectcache::sync {

std::string account_of(const store::Seal& seal, std::string_view credential) {
    const std::size_t dot = credential.find('.');
    return dot == std::string_view::npos ? "" : seal.digest(credential.substr(0, dot));
}

SyncSession::SyncSession(Surroundings& around, cache::App& app)
    : around_{around}, app_{app.shared_from_this()}, progress_{outbox().progress(app.key(), around.clock.wall())} {
    begin_declaration();
    channel_.on_reachable([this] {
        base::attempt([&] { note_account(); });
        wake();
    });
    wake();
}

SyncSession::~SyncSession() {
    callbacks_.cancel();
    const Error why{ErrorCode::Offline, "the app's tie to its server has ended or changed"};
    round_.fail_all(why);
    receiver_.fail_all(why);
    for (const Enquiry& enquiry : enquiries_) enquiry.done({.error = why});
}

void SyncSession::ask(ServerRequest question, std::function<void(const ServerResponse&)> done) {
    const auto enquiry = enquiries_.emplace(enquiries_.end());
    enquiry->done = std::move(done);
    enquiry->call.emplace(channel_, std::move(question), [this, enquiry](const ServerResponse& reply) {
        const auto tell = std::move(enquiry->done);
        enquiries_.erase(enquiry);
        tell(reply);
    });
}

void SyncSession::wake() {
    if (!app_->registration().server.takes_changes()) return;
    sender_.retry_now();
    listener_.retry_now();
}

void SyncSession::renew() {
    channel_.renew();
    broadcast_.leave();
    listener_.forgive();
    sender_.forgive();
    wake();
}

void SyncSession::begin_declaration() {
    declaration_ = protocol::random_hex(16);
}

void SyncSession::save_progress(const std::function<void(store::Progress&)>& change) {
    const store::Progress before = progress_;
    change(progress_);
    if (progress_.tags != before.tags || progress_.feed != before.feed)
        base::attempt([&] { outbox().save(app_->key(), progress_); });
}

// Only once the server has taken the credential, so that a wrong one commits the app to nothing.
void SyncSession::note_account() {
    store::Registration changed = app_->registration();
    const auto credential = service().seal().open(changed.server.credential, credential_context(*app_));
    changed.server.account = account_of(service().seal(), credential.value_or(""));
    if (!changed.server.account.empty() && changed.server.account != app_->registration().server.account)
        app_->update(changed);
}

ServerStatus SyncSession::status() {
    const store::Tally tally = outbox().tally(app_->key());
    ServerStatus status{.url = app_->registration().server.url,
                        .coherent = listener_.coherent(),
                        .problem = listener_.problem().empty() ? sender_.problem() : listener_.problem(),
                        .pending = tally.unsent,
                        .refused = tally.refused,
                        .conflicts = tally.conflicts};
    if (!app_->registration().server.takes_changes())
        status.problem = "the line protocol reports no changes; sync asks for them";
    return status;
}

} // namespace objectcache::sync
