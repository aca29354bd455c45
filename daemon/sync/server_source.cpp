#include "sync/server_source.hpp"

#include "sync/session.hpp"
#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

namespace objectcache::sync {

ServerSource::ServerSource(SyncSession& link, const cache::Put& put, const RemoteObject& copy)
    : ServerSource{link, copy, std::make_shared<transfer::Spool>(link.service(), link.app(), put, copy.size)} {
    spool_->check_keeping();
}

ServerSource::ServerSource(SyncSession& link, const RemoteObject& copy, std::shared_ptr<transfer::Spool> spool)
    : link_{link}, body_{copy.body}, size_{copy.size}, spool_{std::move(spool)} {}

void ServerSource::start(std::shared_ptr<http::Traffic::Lane> lane, base::Done<base::Nothing> done) {
    lane_ = std::move(lane);
    done_ = std::move(done);
    request();
}

void ServerSource::stop() {
    call_.reset();
    lane_.reset();
}

void ServerSource::request() {
    asked_from_ = spool_->content().size();
    passed_over_ = 0;
    ServerRequest question{"bodies/" + percent_encode(body_, "/?#.")};
    if (asked_from_ != 0) question.headers.push_back({"Range", fmt::format("bytes={}-", asked_from_)});
    question.lane = lane_;
    question.sink = [this](int status, std::string_view bytes) { take(status, bytes); };
    call_.emplace(link_.channel(), std::move(question), [this](const ServerResponse& reply) { conclude(reply); });
}

void ServerSource::take(int status, std::string_view bytes) {
    if (status != 206) {
        const auto known =
            static_cast<std::size_t>(std::min<std::uint64_t>(asked_from_ - passed_over_, bytes.size()));
        passed_over_ += known;
        bytes.remove_prefix(known);
    }
    if (spool_->content().size() + bytes.size() > size_)
        throw Error{ErrorCode::Failed, "the server sends more than the size that it has given"};
    if (!bytes.empty()) spool_->append(bytes);
    spool_->check_keeping();
}

void ServerSource::conclude(const ServerResponse& reply) {
    call_.reset();
    const std::uint64_t size = spool_->content().size();
    const bool broken = reply.error && reply.error->code() == ErrorCode::Offline;
    if (broken && size > asked_from_ && size < size_) {
        request();
        return;
    }
    const auto done = std::move(done_);
    if (size == size_ && (broken || !reply.error)) done(base::Nothing{});
    else
        done(
            reply.error.value_or(Error{ErrorCode::Failed, "the server sent less than the size that it had given"}));
}

} // namespace objectcache::sync
