#include "http/fetch.hpp"

#include "http_client/presentation.hpp"

#include <fmt/core.h>

namespace objectcache::http {
namespace {

using base::attempt;
using base::quote;
using Network = device::Device::Network;

using protocol::max_redirects;
using transfer::Priority;
constexpr int most_attempts = 3;

} // namespace

Fetch::Fetch(system::EventLoop& loop, const device::Device& device, Responses& responses, Downloads& downloads,
             cache::App& app, Request request, std::uint64_t number, const Fetched& fetched, system::Action on_end)
    : clock_{loop.clock()}, device_{device}, responses_{responses},
      downloads_{downloads}, app_{app.shared_from_this()}, request_{std::move(request)}, number_{number},
      fetched_{fetched}, on_end_{std::move(on_end)}, since_{downloads.mark_start(app)},
      wakeup_{loop, [this] { advance(); }}, deadline_{loop, [this] { advance(); }} {}

void Fetch::next(const PieceOptions& wanted, base::Done<Piece> done) {
    if (done_) throw Error{ErrorCode::Conflict, "another call is waiting for this transfer's next piece"};
    wanted_ = wanted;
    asked_at_ = clock_.uptime();
    done_ = std::move(done);
    advance();
}

void Fetch::fail(const Error& error) {
    error_ = error;
    advance();
}

void Fetch::advance() {
    const auto self = shared_from_this();
    const auto outcome = attempt([&] {
        if (error_) return;
        if (transfer_ && !head_sent_) await_download();
        while (stage_ == Stage::Choosing && device_.known()) choose();
        if (done_) deliver();
    });
    if (!outcome.ok()) error_ = outcome.error();
    if (!error_) return;
    transfer_.reset();
    if (!done_) return;
    std::exchange(done_, nullptr)(*error_);
    on_end_();
}

void Fetch::choose() {
    transfer_.reset();
    forward_result_ = 0;
    const bool reads = request_.is_read() && request_.mode != CacheMode::NoStore;
    Lookup found = reads ? responses_.find(*app_, request_) : Lookup{};
    const bool may_use = found.copy && request_.mode != CacheMode::Reload && !request_.has_preconditions();
    const Use use = may_use ? allowed_use(request_, found.copy->freshness) : Use::AfterValidation;
    if (use == Use::AsItIs)
        return serve(*found.copy, Source::Cache, found.copy->freshness.stale() ? "stale-allowed" : "");

    const bool online = device_.network() == Network::Up;
    if (use == Use::WhileRevalidating) {
        Request refresh = request_;
        refresh.method = "GET";
        for (const char* name : {"If-None-Match", "If-Modified-Since", "Range", "If-Range"})
            protocol::erase_header(refresh.headers, name);
        if (online && !request_.directives.only_if_cached && !found.copy->is_partial() &&
            downloads_.count(*app_) < protocol::max_fetches_per_app &&
            !downloads_.join(*app_, refresh, false, Priority::Background, [] {}))
            base::best_effort(
                "refresh a stale response",
                [&] {
                    downloads_
                        .start({app_, refresh, since_, found.copy, found.fragment}, Priority::Background, [] {})
                        .detach();
                },
                base::Severity::Debug);
        return serve(*found.copy, Source::Cache, "stale-while-revalidate");
    }

    if (request_.mode == CacheMode::OnlyIfCached || request_.directives.only_if_cached) {
        responses_.count_miss(*app_, request_.url);
        if (request_.mode == CacheMode::OnlyIfCached)
            throw Error{ErrorCode::NotFound,
                        "no response from " + quote(request_.url.origin) + " is stored for this request"};
        const Header status{"Cache-Status", fmt::format("{}; detail=only-if-cached", protocol::cache_name)};
        answer_ = {
            {.status = 504, .reason = "Gateway Timeout", .headers = {status}}, request_.url.text, Source::Cache};
        stage_ = Stage::Delivering;
        return;
    }

    // With nothing to lose it tries the network anyway: loopback and unmanaged links may work.
    if (may_use && !online && !request_.demands_fresh()) {
        if (serves_offline(request_, found.copy->freshness))
            return serve(*found.copy, Source::Cache, "stale-offline");
        throw Error{ErrorCode::Offline,
                    "there is no network, and " + quote(request_.url.origin) + " forbids using its stale response"};
    }

    const char* reason = found.miss;
    if (!request_.is_read()) reason = "method";
    else if (request_.mode == CacheMode::NoStore) reason = "bypass";
    else if (found.copy) reason = may_use && found.copy->freshness.stale() ? "stale" : "request";
    forward(std::move(found), reason);
}

void Fetch::forward(Lookup found, const char* reason) {
    const auto on_progress = [this] { wake(); };
    if (sharing_ != Sharing::Never)
        transfer_ =
            downloads_.join(*app_, request_, sharing_ == Sharing::Exactly, Priority::Foreground, on_progress);
    joined_ = transfer_.has_value();
    if (!joined_)
        transfer_ = downloads_.start({app_, request_, since_, std::move(found.copy), std::move(found.fragment),
                                      validates_ && request_.mode != CacheMode::Reload},
                                     Priority::Foreground, on_progress);
    forward_reason_ = reason;
    stage_ = Stage::Awaiting;
    if (joined_) wake();
}

void Fetch::try_again(const Error& otherwise) {
    if (++attempts_ == most_attempts) throw Error{otherwise};
    stage_ = Stage::Choosing;
}

void Fetch::await_download() {
    const auto& download = transfer_->source<HttpSource>();
    if (const auto error = (*transfer_)->error()) {
        if (download.has_content_changed() && attempts_ == 0) return try_again(*error);
        const auto serves = [&](const Freshness& copy) { return serves_offline(request_, copy); };
        if (error->code() != ErrorCode::AccessDenied && fall_back(serves, "stale-offline")) return;
        if (request_.is_read()) responses_.count_miss(*app_, request_.url);
        throw Error{*error};
    }
    const Head* head = download.head();
    if (stage_ != Stage::Awaiting || head == nullptr) return;

    forward_result_ = head->status;
    const bool answers_us = download.is_validating() && head->status == 304;
    if (answers_us && !download.confirmed()) {
        validates_ = false;
        sharing_ = Sharing::Never;
        return try_again(
            {ErrorCode::Failed, quote(request_.url.origin) + " confirms a response that it never sent"});
    }
    if (joined_ && !download.suits(request_)) {
        sharing_ = download.is_shareable() && sharing_ == Sharing::Alike ? Sharing::Exactly : Sharing::Never;
        stage_ = Stage::Choosing;
        return;
    }
    if (answers_us) return serve(StoredResponse{*download.confirmed()}, Source::Validated);

    const bool intercepted = download.is_behind_portal() && !request_.url.is_https();
    const auto serves = [&, status = head->status](const Freshness& copy) {
        return intercepted ? serves_offline(request_, copy) : serves_after_error(request_, copy, status);
    };
    if ((intercepted || head->status >= 500) && fall_back(serves, intercepted ? "stale-offline" : "stale-if-error"))
        return;
    if (request_.is_read() && request_.mode != CacheMode::NoStore) responses_.count_miss(*app_, request_.url);
    if (follows(*head)) transfer_->detach();
    else stage_ = Stage::Delivering;
}

bool Fetch::fall_back(const std::function<bool(const Freshness&)>& serves, const std::string& detail) {
    if (!request_.is_read() || request_.mode == CacheMode::NoStore || request_.has_preconditions()) return false;
    const Lookup found = responses_.find(*app_, request_);
    if (!found.copy || !serves(found.copy->freshness)) return false;
    serve(*found.copy, Source::Cache, detail);
    return true;
}

bool Fetch::follows(const Head& head) {
    auto next = request_.redirected(head);
    if (!next) return false;
    if (++redirects_ > max_redirects)
        throw Error{ErrorCode::Failed,
                    fmt::format("gave up at {} after {} redirects", quote(request_.url.origin), max_redirects)};
    request_ = std::move(*next);
    stage_ = Stage::Choosing;
    sharing_ = Sharing::Alike;
    attempts_ = 0;
    validates_ = true;
    return true;
}

void Fetch::serve(const StoredResponse& copy, Source source, const std::string& detail) {
    stage_ = Stage::Opening;
    transfer_.reset();
    responses_.apply_options(*app_, copy, request_.store_options);
    const auto opened = body_read_.guard([this, copy, source, detail](Result<cache::Found> found) {
        const auto presented = attempt([&] {
            if (found.ok()) present_copy(copy, std::move(found.value()), source, detail);
            else try_again(found.error()); // It was damaged, or has gone meanwhile.
        });
        if (!presented.ok()) error_ = presented.error();
        wake();
    });
    responses_.read_body(*app_, copy, cache::BodyForm::Either, true, opened);
}

void Fetch::present_copy(const StoredResponse& copy, cache::Found found, Source source, const std::string& detail) {
    if (follows(copy.head)) return;
    const std::uint64_t size = found.description.info.size;
    auto [head, span] = present(copy.head, size, request_, clock_.wall());
    const auto time_left = source == Source::Cache ? copy.freshness.time_left : found.description.time_left;
    std::string status = protocol::hit_status(time_left);
    // It has the same time left, but is no hit if the server had a say.
    if (forward_result_ != 0) status = forward_status() + status.substr(protocol::hit_status({}).size());
    if (!detail.empty()) status += "; detail=" + detail;
    const auto age = std::chrono::floor<std::chrono::seconds>(copy.freshness.age);
    protocol::set_header(head.headers, "Age", std::to_string(std::min<std::int64_t>(age.count(), 1LL << 31U)));
    head.headers.push_back({"Cache-Status", std::move(status)});

    answer_ = {std::move(head), request_.url.text, source, source == Source::Cache && copy.freshness.stale(),
               span.size()};
    content_ = found.file ? transfer::BodyBuffer{found.file, size, {}, size}
                          : transfer::BodyBuffer{.tail = std::move(found.bytes)};
    rest_ = span;
    object_ = std::move(found.description);
    object_->info.id = copy.record.id;
    if (answer_.stale) object_->stamp.reset();
    stage_ = Stage::Delivering;
}

std::string Fetch::forward_status() const {
    return fmt::format("{}; fwd={}; fwd-status={}{}", protocol::cache_name, forward_reason_, forward_result_,
                       joined_ ? "; collapsed" : "");
}

protocol::Answer Fetch::downloaded_answer() const {
    const auto& download = transfer_->source<HttpSource>();
    std::string status = forward_status();
    if (download.stored() || transfer_->spool()->is_keeping()) status += "; stored";
    if (download.is_behind_portal()) status += "; detail=portal";
    protocol::Answer answer{*download.head(), request_.url.text, Source::Network, false, download.size()};
    answer.head.headers.push_back({"Cache-Status", std::move(status)});
    return answer;
}

bool Fetch::may_stay_warm() const {
    return redirects_ == 0 && request_.is_plain() && !request_.demands_fresh() && !request_.has("Cache-Control");
}

void Fetch::deliver() {
    const HttpSource* download =
        transfer_ && stage_ == Stage::Delivering ? &transfer_->source<HttpSource>() : nullptr;
    if (download != nullptr && (*transfer_)->error()) throw Error{*(*transfer_)->error()};
    if (download != nullptr) rest_.end = transfer_->spool()->content().size();

    const bool ready = stage_ == Stage::Delivering;
    const bool complete = ready && (download == nullptr || (*transfer_)->is_complete());
    const bool large = download != nullptr && (rest_.size() >= protocol::max_inline_bytes ||
                                               (transfer_->spool()->is_full() && rest_.size() != 0));
    const bool has_more = ready && (!head_sent_ || rest_.size() != 0);
    const Duration longest_wait =
        has_more ? std::min(wanted_.wait, wanted_.linger.value_or(wanted_.wait)) : wanted_.wait;
    const Duration waited = clock_.uptime() - asked_at_;
    if (!complete && !large && waited < longest_wait) return deadline_.start(longest_wait - waited);

    Piece piece{.transfer = number_};
    if (ready) {
        if (!std::exchange(head_sent_, true))
            piece.answer = download != nullptr ? downloaded_answer() : std::move(answer_);
        rest_.first += fill_piece(piece, download != nullptr ? transfer_->spool()->content() : content_, rest_,
                                  wanted_.accepts_file);
    }
    if (complete && rest_.size() == 0) {
        piece.transfer = 0;
        if (download != nullptr && download->stored()) {
            object_ = download->stored()->first;
            if (object_->time_left) *object_->time_left -= clock_.uptime() - download->stored()->second;
            if (!Directives::of(download->head()->headers).no_cache_fields.empty()) object_->stamp.reset();
        }
        if (object_ && app_->shows_fetches && may_stay_warm() && object_->info.http_status == 200 &&
            !object_->info.stale)
            base::best_effort("learn from a fetch",
                              [&] { fetched_.emit(*app_, request_, object_->info.size, forward_result_ != 0); });
        if (object_ && (app_->shows_fetches || !may_stay_warm())) object_->stamp.reset();
        piece.object = std::move(object_);
    }
    if (download != nullptr) transfer_->move_to(rest_.first);
    deadline_.stop();
    const bool last = piece.transfer == 0;
    std::exchange(done_, nullptr)(std::move(piece));
    if (last) on_end_();
}

} // namespace objectcache::http
