#include "transfer/range_reader.hpp"

#include "base/text.hpp"
#include "http_client/freshness.hpp"
#include "http_client/presentation.hpp"
#include "http_client/validators.hpp"
#include "protocol/limits.hpp"

#include <fmt/core.h>

namespace objectcache::transfer {
namespace {

using base::quote;
using http::Head;
using http::Part;
using http::strong_validator;

bool has_body(const http::Request& request, const Head& head) {
    return request.method != "HEAD" && head.status != 204 && head.status != 304;
}

std::optional<http::ContentRange> range_of(const Head& head) {
    return head.status == 206 ? http::ContentRange::of(head.headers) : std::nullopt;
}

} // namespace

RangeReader::RangeReader(system::EventLoop& loop, Dial dial, Check check, const http::Request& request,
                         Headers headers)
    : loop_{loop}, dial_{std::move(dial)}, check_{std::move(check)}, request_{request}, headers_{
                                                                                            std::move(headers)} {}

void RangeReader::connect(const http::ExchangeCallbacks& callbacks) {
    Headers headers = headers_;
    const std::uint64_t first = start_ ? Part::of(start_->head)->span.end : position_;
    if (head_)
        for (const char* name : {"If-None-Match", "If-Modified-Since"}) protocol::erase_header(headers, name);
    if (head_ || start_) {
        if (codings_.empty()) protocol::set_header(headers, "Accept-Encoding", "identity");
        protocol::set_header(headers, "Range", fmt::format("bytes={}-", first));
        const auto validator =
            head_ || !start_ ? validator_ : strong_validator(start_->head.headers, loop_.clock().wall());
        protocol::set_header(headers, "If-Range", validator.value_or(""));
    }
    accepted_ = false;
    lent_ = 0;
    callbacks_ = callbacks;
    exchange_.reset();
    exchange_.emplace(loop_, dial_(), request_, headers, callbacks_);
}

bool RangeReader::disconnect(bool failed) {
    const bool resumable = head_ && validator_ && !changed_;
    const bool ended = complete_ || (exchange_ && exchange_->end());
    // A failure before any answer is not tried again: the caller may have a copy to fall back on.
    if (failed ? !resumable || position_ == total_ : ended || !(head_ ? resumable : request_.is_safe()))
        return false;
    exchange_.reset();
    return true;
}

const Head* RangeReader::head() {
    if (!head_ && exchange_) {
        if (const Head* first = exchange_->head()) accept_first(*first);
        else if (exchange_->end()) (void)exchange_->end()->value();
    }
    return head_ ? &*head_ : nullptr;
}

void RangeReader::accept_first(const Head& head) {
    check_(head);
    if (start_ && (head.status == 206 || head.status == 416)) {
        const Part held = Part::of(start_->head).value();
        const auto range = range_of(head);
        if (!range || range->span.first != held.span.end || range->total.value_or(held.total) != held.total ||
            !http::continues(head, start_->head, loop_.clock().wall()) ||
            !http::content_codings(head.headers).empty() || http::has_transfer_compression(head.headers)) {
            start_.reset();
            connect(callbacks_);
            return;
        }
        first_head_ = start_->head;
        head_ = start_->head;
        http::update_headers(*head_, head);
        http::set_part(*head_, std::nullopt, held.total);
        validator_ = strong_validator(first_head_.headers, loop_.clock().wall());
        total_ = held.total;
        accepted_ = true;
        return;
    }

    start_.reset();
    head_ = head;
    accepted_ = true;
    total_ = has_body(request_, head) ? exchange_->length() : 0;
    codings_ = http::content_codings(head.headers);
    if (codings_.empty()) protocol::erase_header(head_->headers, "Content-Encoding");
    first_head_ = *head_;
    // A range counts the bytes before any transfer coding.
    if (request_.method == "GET" && head.status == 200 && !http::has_transfer_compression(head.headers))
        validator_ = strong_validator(first_head_.headers, loop_.clock().wall());
    Headers to_undo = head.headers;
    if (request_.raw) protocol::erase_header(to_undo, "Content-Encoding");
    if (has_body(request_, head) && head.status != 206) decoder_ = http::Decoder::for_response(to_undo);
    if (decoder_) protocol::erase_header(head_->headers, "Content-Length");
    if (decodes_content()) protocol::erase_header(head_->headers, "Content-Encoding");
}

void RangeReader::accept_rest(const Head& head) {
    check_(head);
    const std::string download = "the download from " + quote(request_.url.origin);
    if (head.status != 200 && head.status != 206)
        throw Error{ErrorCode::Offline,
                    fmt::format("{} broke off, and asking for the rest gave status {}", download, head.status)};
    const auto part = range_of(head);
    const auto total = part ? part->total : exchange_->length();
    const std::uint64_t first = part ? part->span.first : 0;
    changed_ = (head.status == 206 && !part) || first > position_ || (total_ && total && total != total_) ||
               !http::continues(head, first_head_, loop_.clock().wall()) ||
               http::content_codings(head.headers) != codings_ || http::has_transfer_compression(head.headers) ||
               (part && !total && !total_);
    if (changed_) throw Error{ErrorCode::Offline, download + " broke off, and the content has changed since"};
    if (!total_) total_ = total;
    repeated_ = position_ - first;
    accepted_ = true;
}

std::string_view RangeReader::read_start() {
    const std::uint64_t end = Part::of(start_->head).value().span.end;
    buffer_.resize(static_cast<std::size_t>(std::min<std::uint64_t>(512 * base::kib, end - position_)));
    if (base::read_at(start_->file->get(), buffer_, position_) != buffer_.size())
        throw Error{ErrorCode::Failed, "the stored start of the download was cut short"};
    position_ += buffer_.size();
    if (position_ == end) start_.reset();
    return buffer_;
}

std::optional<std::string_view> RangeReader::read() {
    if (start_) return read_start();
    if (!exchange_) return std::nullopt;
    if (!request_.follow || !head_ || !http::is_redirect(*head_)) return read_exchange();
    // Nobody reads the body of a redirect that is followed, so a fault in it is no failure.
    const auto piece = base::attempt([&] { return read_exchange(); });
    if (piece.ok()) return piece.value();
    complete_ = doubtful_ = true;
    exchange_.reset();
    return std::nullopt;
}

std::optional<std::string_view> RangeReader::read_exchange() {
    exchange_->consume(std::exchange(lent_, 0));
    if (!accepted_ && exchange_->head() != nullptr) accept_rest(*exchange_->head());

    std::string_view input = accepted_ ? exchange_->input() : "";
    if (repeated_ != 0 && !input.empty()) {
        lent_ = static_cast<std::size_t>(std::min<std::uint64_t>(repeated_, input.size()));
        repeated_ -= lent_;
        return "";
    }
    const std::size_t offered = input.size();
    std::optional<std::string_view> piece;
    if (decoder_) piece = decoder_->decode(input);
    else if (offered != 0) piece = std::exchange(input, {});
    lent_ = offered - input.size();
    position_ += lent_;
    if (piece) decoded_ += piece->size();
    if (total_ && position_ > *total_)
        throw Error{ErrorCode::Failed, quote(request_.url.origin) + " sent more than it had announced"};
    if (!piece && exchange_->end()) finish(Result<base::Nothing>{*exchange_->end()});
    return piece;
}

void RangeReader::finish(const Result<base::Nothing>& end) {
    using http::StreamEnd;
    const StreamEnd stream = decoder_ ? decoder_->end() : StreamEnd::Whole;
    bool has_all = total_ ? position_ == *total_ : end.ok();
    // Some servers announce the length that the content had before they compressed it.
    if (decoder_ && stream == StreamEnd::Whole && decoded_ == total_) has_all = true;
    if (!end.ok() && !has_all) throw Error{end.error()};

    // Where only the connection ends the body, the content alone can show that it broke off.
    const bool framed = total_ || !exchange_->ends_with_connection();
    if (const auto range = framed || !head_ ? std::nullopt : range_of(*head_))
        has_all = position_ >= range->span.size();
    if (!has_all || stream < (framed ? StreamEnd::Flushed : StreamEnd::Unchecked))
        throw Error{ErrorCode::Offline, "the response from " + quote(request_.url.origin) + " was cut short"};
    doubtful_ = stream < (framed ? StreamEnd::Unchecked : StreamEnd::Whole);
    complete_ = true;
    exchange_.reset();
}

} // namespace objectcache::transfer
