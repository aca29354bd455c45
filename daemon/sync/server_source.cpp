#include "sync/server_source.hpp"

#include "sync_protocol/lines.hpp"

namespace objectcache::sync {

ServerSource::ServerSource(system::EventLoop& loop, const ServerClient& client, const std::string& body,
                           std::unique_ptr<transfer::Spool> spool)
    : host_{*client.host()}, spool_{std::move(spool)}, request_{client.prepare(
                                                           {"bodies/" + percent_encode(body, "/?#.")})} {
    spool_->check_keeping();
    const auto dial = [&client] {
        (void)client.route();
        return client.host()->connect();
    };
    const auto check = [this, &client](const http::Head& head) {
        client.host()->note_response(head);
        if (const auto error = error_of_response(request_.url, head, "")) throw Error{*error};
    };
    reader_.emplace(loop, dial, check, request_, request_.outgoing_headers());
}

void ServerSource::connect(const http::ExchangeCallbacks& callbacks) {
    callbacks_ = callbacks;
    if (!spool_->is_verified()) return callbacks_.on_progress();
    reader_->expect_immutable(spool_->content().size(), spool_->announced_size().value());
    reader_->connect(callbacks_);
}

bool ServerSource::disconnect(bool failed) {
    // A reader does not wait for a silent server again and again.
    return spool_->is_verified() && !(failed && host_.is_circuit_open()) && reader_->disconnect(failed);
}

ServerSource::Progress ServerSource::advance() {
    if (!spool_->is_verified()) {
        spool_->verify_slice();
        if (spool_->is_verified()) connect(http::ExchangeCallbacks{callbacks_});
        return Progress::Moved;
    }
    const auto piece = reader_->read();
    if (!piece) return reader_->is_complete() ? Progress::Complete : Progress::Waiting;
    if (!piece->empty()) spool_->append(*piece);
    spool_->check_keeping();
    return Progress::Moved;
}

} // namespace objectcache::sync
