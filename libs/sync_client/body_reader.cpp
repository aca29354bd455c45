#include "sync_client/body_reader.hpp"

#include "base/text.hpp"
#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::sync {

ServerRequest BodyReader::request_for(const std::string& body, std::uint64_t offset) {
    // A server that compresses goes by the parameter, and one that does not by the header.
    ServerRequest request{fmt::format("bodies/{}?offset={}", percent_encode(body, "/?#."), offset)};
    if (offset != 0) request.headers.push_back({"Range", fmt::format("bytes={}-", offset)});
    return request;
}

BodyReader::BodyReader(system::EventLoop& loop, http::Connection connection, const http::Request& request,
                       http::Span wanted, const http::ExchangeCallbacks& callbacks,
                       std::function<void(const http::Head&)> check)
    : url_{request.url}, wanted_{wanted}, check_{std::move(check)}, exchange_{loop, std::move(connection), request,
                                                                              request.outgoing_headers(),
                                                                              callbacks} {}

void BodyReader::refuse() const {
    throw Error{ErrorCode::Failed,
                "the download from " + base::quote(url_.origin) + " brings other bytes than were asked for"};
}

void BodyReader::accept(const http::Head& head) {
    check_(head);
    if (const auto error = error_of_response(url_, head, "")) throw Error{*error};
    if (is_compressed(head)) {
        if (head.status != 200) refuse();
        decompressor_.emplace();
        position_ = wanted_.first;
    } else if (const auto part = http::Part::of(head)) {
        if (part->span.first > wanted_.first || part->total != wanted_.end) refuse();
        position_ = part->span.first;
    } else if (head.status != 200 || exchange_.length().value_or(wanted_.end) != wanted_.end) {
        refuse();
    }
    accepted_ = true;
}

std::optional<std::string_view> BodyReader::read() {
    exchange_.consume(std::exchange(lent_, 0));
    if (!accepted_ && exchange_.head() != nullptr) accept(*exchange_.head());

    std::string_view input = accepted_ ? exchange_.input() : "";
    const std::size_t offered = input.size();
    std::optional<std::string_view> piece;
    if (decompressor_) {
        const auto decoded = base::attempt([&] { return decompressor_->decode(input); });
        if (!decoded.ok()) refuse();
        piece = decoded.value();
    } else if (offered != 0) {
        piece = std::exchange(input, {});
    }
    lent_ = offered - input.size();
    if (piece) {
        const std::uint64_t repeated = wanted_.first - std::min(wanted_.first, position_);
        if ((position_ += piece->size()) > wanted_.end) refuse();
        return piece->substr(static_cast<std::size_t>(std::min<std::uint64_t>(repeated, piece->size())));
    }
    if (!exchange_.end()) return std::nullopt;
    complete_ = accepted_ && position_ == wanted_.end;
    if (complete_) return std::nullopt;
    (void)exchange_.end()->value();
    throw Error{ErrorCode::Offline, "the response from " + base::quote(url_.origin) + " was cut short"};
}

} // namespace objectcache::sync
