#include "sync/server_source.hpp"

namespace objectcache::sync {

ServerSource::ServerSource(system::EventLoop& loop, const ServerClient& client, std::string body,
                           std::unique_ptr<transfer::Spool> spool)
    : loop_{loop}, client_{client}, host_{client.host()}, body_{std::move(body)}, spool_{std::move(spool)} {
    spool_->check_keeping();
}

void ServerSource::connect(const http::ExchangeCallbacks& callbacks) {
    callbacks_ = callbacks;
    if (!spool_->is_verified()) return callbacks_.on_progress();
    (void)client_.route();
    const http::Span wanted{spool_->content().size(), spool_->announced_size().value()};
    reader_.emplace(loop_, host_->connect(), client_.prepare(BodyReader::request_for(body_, wanted.first)), wanted,
                    callbacks_, [this](const http::Head& head) { host_->note_response(head); });
}

bool ServerSource::disconnect(bool failed) {
    if (!spool_->is_verified() || spool_->content().size() == spool_->announced_size()) return false;
    answered_ = answered_ || (reader_ && reader_->is_accepted());
    // A reader does not wait for a server that has never answered, or for a silent one again and again.
    if (failed ? !answered_ || host_->is_circuit_open() : reader_ && reader_->has_ended()) return false;
    reader_.reset();
    return true;
}

ServerSource::Progress ServerSource::advance() {
    if (!spool_->is_verified()) {
        spool_->verify_slice();
        if (spool_->is_verified()) connect(http::ExchangeCallbacks{callbacks_});
        return Progress::Moved;
    }
    if (!reader_) return Progress::Waiting;
    const auto piece = reader_->read();
    if (!piece) return reader_->is_complete() ? Progress::Complete : Progress::Waiting;
    if (!piece->empty()) spool_->append(*piece);
    spool_->check_keeping();
    return Progress::Moved;
}

} // namespace objectcache::sync
