#include "transfer/range_reader.hpp"

#include "base/text.hpp"
#include "http_client/freshness.hpp"
#include "http_client/presentation.hpp"
#include "protocol/limits.hpp"

#include <fmt/core.h>

namespace objectcache::http {
namespace {

using namespace std::chrono_literals;
using base::quote;
using protocol::set_header;

/// Before each attempt to resume, counted since the last one that brought anything.
constexpr std::array<Duration, 3> pauses{0ms, 200ms, 800ms};
constexpr Duration pause_without_network = 10s;

bool has_body(const Request& request, const Head& head) {
    return request.method != "HEAD" && head.status != 204 && head.status != 304;
}

/// Whether a response says nothing against being the content that `validator` names.
bool agrees(const Head& head, const std::string& validator) {
    const auto own = find_header(head.headers, validator.starts_with('"') ? "ETag" : "Last-Modified");
    return own ? *own == validator : head.status == 206;
}

} // namespace

Transfer::Transfer(system::EventLoop& loop, const system::Clock& clock, Dialler dial, const Request& request,
                   Headers headers, std::optional<Start> start, system::Action on_news)
    : loop_{loop}, clock_{clock}, dial_{std::move(dial)}, request_{request}, headers_{std::move(headers)},
      start_{std::move(start)}, on_news_{std::move(on_news)}, retry_{loop, [this] { connect(); }} {
    connect();
}

void Transfer::connect() {
    Headers headers = headers_;
    if (head_) {
        for (const char* name : {"If-None-Match", "If-Modified-Since"}) protocol::erase_header(headers, name);
        if (!encoding_) set_header(headers, "Accept-Encoding", "identity");
        set_header(headers, "Range",
                   fmt::format("bytes={}-", start_ ? Part::of(start_->head)->span.end : position_));
        set_header(headers, "If-Range", validator_.value_or(""));
    } else if (start_) {
        set_header(headers, "Accept-Encoding", "identity");
        set_header(headers, "Range", fmt::format("bytes={}-", Part::of(start_->head)->span.end));
        set_header(headers, "If-Range", strong_validator(start_->head.headers, clock_.wall()).value_or(""));
    }
    accepted_ = false;
    lent_ = 0;
    position_at_connect_ = position_;
    const auto started = base::attempt([&] {
        auto [pool, route] = dial_();
        exchange_.emplace(loop_, std::move(pool), request_, headers, std::move(route), on_news_);
    });
    if (started.ok()) return;
    error_ = started.error();
    on_news_();
}

void Transfer::reconnect() {
    if (complete_ || error_ || (head_ ? !validator_ : !request_.is_safe()) || (exchange_ && exchange_->end()))
        return;
    exchange_.reset();
    retry_.start({});
}

const Head* Transfer::head() {
    if (error_) throw Error{*error_};
    if (!head_ && exchange_) {
        if (const Head* first = exchange_->head()) accept_first(*first);
        else if (exchange_->end()) (void)exchange_->end()->value();
    }
    return head_ ? &*head_ : nullptr;
}

void Transfer::accept_first(const Head& head) {
    if (start_ && (head.status == 206 || head.status == 416)) {
        const Part held = Part::of(start_->head).value();
        const auto part = Part::of(head);
        const auto validator = strong_validator(start_->head.headers, clock_.wall());
        if (!part || part->span.first != held.span.end || part->total != held.total || !validator ||
            !agrees(head, *validator) || find_header(head.headers, "Content-Encoding")) {
            start_.reset();
            exchange_.reset();
            connect();
            return;
        }
        head_ = start_->head;
        update_headers(*head_, head);
        set_part(*head_, std::nullopt, held.total);
        validator_ = validator;
        total_ = held.total;
        accepted_ = true;
        return;
    }

    start_.reset();
    head_ = head;
    accepted_ = true;
    total_ = has_body(request_, head) ? exchange_->length() : 0;
    encoding_ = find_header(head.headers, "Content-Encoding");
    if (request_.method == "GET" && head.status == 200) validator_ = strong_validator(head.headers, clock_.wall());
    if (has_body(request_, head) && head.status != 206) decoder_ = Decoder::for_response(head.headers);
    if (decoder_)
        for (const char* name : {"Content-Encoding", "Content-Length"})
            protocol::erase_header(head_->headers, name);
}

bool Transfer::accept_rest(const Head& head) {
    if (head.status != 200 && head.status != 206) {
        recover({ErrorCode::Offline,
                 fmt::format("the download from {} broke off, and asking for the rest gave status {}",
                             quote(request_.url.origin), head.status)});
        return false;
    }
    const auto part = Part::of(head);
    const auto total = part ? part->total : exchange_->length();
    const std::uint64_t first = part ? part->span.first : 0;
    if ((head.status == 206 && !part) || first > position_ || (total_ && total && total != total_) ||
        !agrees(head, validator_.value_or("")) || find_header(head.headers, "Content-Encoding") != encoding_) {
        outrun_ = true;
        throw Error{ErrorCode::Offline, "the download from " + quote(request_.url.origin) +
                                            " broke off, and the content has changed since"};
    }
    if (!total_) total_ = total;
    repeated_ = position_ - first;
    return accepted_ = true;
}

std::string_view Transfer::read_start() {
    const std::uint64_t end = Part::of(start_->head).value().span.end;
    buffer_.resize(static_cast<std::size_t>(std::min<std::uint64_t>(512 * base::kib, end - position_)));
    if (base::read_at(start_->file->get(), buffer_, position_) != buffer_.size())
        throw Error{ErrorCode::Failed, "the stored start of the download was cut short"};
    position_ += buffer_.size();
    if (position_ == end) start_.reset();
    return buffer_;
}

std::optional<std::string_view> Transfer::read() {
    if (error_) throw Error{*error_};
    if (start_) return read_start();
    if (!exchange_) return std::nullopt;
    exchange_->consume(std::exchange(lent_, 0));
    if (!accepted_ && exchange_->head() != nullptr && !accept_rest(*exchange_->head())) return std::nullopt;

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
    if (total_ && position_ > *total_)
        throw Error{ErrorCode::Failed, quote(request_.url.origin) + " sent more than it had announced"};
    if (!piece && exchange_->end()) conclude(Result<base::Nothing>{*exchange_->end()});
    return piece;
}

void Transfer::conclude(const Result<base::Nothing>& end) {
    const bool has_all = total_ ? position_ == *total_ : end.ok();
    complete_ = has_all && (!decoder_ || decoder_->is_whole());
    if (complete_) {
        exchange_.reset();
        return;
    }
    const Error cut_short{ErrorCode::Offline, "the response from " + quote(request_.url.origin) + " was cut short"};
    if (total_ && has_all) throw Error{cut_short};
    recover(end.ok() ? cut_short : end.error());
}

void Transfer::recover(const Error& error) {
    if (position_ > position_at_connect_) fruitless_ = 0;
    if (error.code() != ErrorCode::Offline || !validator_ || fruitless_ == pauses.size()) throw Error{error};
    exchange_.reset();
    retry_.start(patient_ && fruitless_ != 0 ? pause_without_network : pauses[fruitless_]);
    ++fruitless_;
}

} // namespace objectcache::http
