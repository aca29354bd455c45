#include "http/fetch.hpp"

#include "http_client/head_parser.hpp"
#include "http_client/presentation.hpp"

#include <fmt/core.h>

namespace objectcache::http {
namespace {

using base::attempt;
using base::quote;
using Network = device::Device::Network;

using transfer::Priority;
constexpr int most_attempts = 3;

} // namespace

Fetch::Fetch(system::EventLoop& loop, const device::Device& device, Responses& responses, Downloads& downloads,
             cache::App& app, Request asked, std::uint64_t number, const Fetched& fetched, system::Action on_end)
    : clock_{loop.clock()}, device_{device}, responses_{responses}, downloads_{downloads},
      app_{app.shared_from_this()}, chain_{downloads.make_chain(app, std::move(asked))}, number_{number},
      fetched_{fetched}, on_end_{std::move(on_end)}, since_{downloads.mark_start(app, chain_.request().account)},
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

void Fetch::refresh(const Lookup& found) {
    Hop hop{request()};
    hop.request.method = "GET";
    hop.request.follow = false;
    for (const char* name : {"If-None-Match", "If-Modified-Since", "Range", "If-Range"})
        protocol::erase_header(hop.request.headers, name);
    if (device_.network() != Network::Up || request().directives.only_if_cached || found.copy->is_partial() ||
        downloads_.count(*app_) >= protocol::max_fetches_per_app ||
        downloads_.join(*app_, hop, false, Priority::Background, [] {}))
        return;
    const auto start = [&] {
        downloads_.start({app_, hop, since_, found.copy, found.fragment}, Priority::Background, [] {}).detach();
    };
    base::best_effort("refresh a stale response", start, base::Severity::Debug);
}

void Fetch::choose() {
    transfer_.reset();
    forward_result_ = 0;
    const bool reads = request().is_read() && request().mode != CacheMode::NoStore;
    Lookup found = reads ? chain_.find() : Lookup{};
    const bool may_use = found.copy && request().mode != CacheMode::Reload && !request().has_preconditions();
    const Use use = may_use ? allowed_use(request(), found.copy->freshness) : Use::AfterValidation;
    if (use == Use::AsItIs)
        return serve(*found.copy, Source::Cache, found.copy->freshness.stale() ? "stale-allowed" : "");
    if (use == Use::WhileRevalidating) {
        refresh(found);
        return serve(*found.copy, Source::Cache, "stale-while-revalidate");
    }
    const bool takes_stale = request().mode == CacheMode::ForceCache || request().mode == CacheMode::OnlyIfCached ||
                             (request().directives.max_stale && request().mode != CacheMode::Reload);
    const auto is_allowed = [&](const Freshness& copy) { return allowed_use(request(), copy) == Use::AsItIs; };
    if (takes_stale && fall_back(is_allowed, "stale-allowed")) return;

    if (request().mode == CacheMode::OnlyIfCached || request().directives.only_if_cached) {
        responses_.count_miss(*app_, request());
        if (request().mode == CacheMode::OnlyIfCached)
            throw Error{ErrorCode::NotFound,
                        "no response from " + quote(request().url.origin) + " is stored for this request"};
        const Header status{"Cache-Status", fmt::format("{}; detail=only-if-cached", protocol::cache_name)};
        answer_ = {
            {.status = 504, .reason = "Gateway Timeout", .headers = {status}}, request().url.text, Source::Cache};
        stage_ = Stage::Delivering;
        return;
    }

    // With nothing to lose it tries the network anyway: loopback and unmanaged links may work.
    if (device_.network() != Network::Up && !request().demands_fresh()) {
        if (fall_back([&](const Freshness& copy) { return serves_offline(request(), copy); }, "stale-offline"))
            return;
        if (may_use)
            throw Error{ErrorCode::Offline, "there is no network, and " + quote(request().url.origin) +
                                                " forbids using its stale response"};
    }

    const char* reason = found.miss;
    if (!request().is_read()) reason = "method";
    else if (request().mode == CacheMode::NoStore) reason = "bypass";
    else if (found.copy) reason = may_use && found.copy->freshness.stale() ? "stale" : "request";
    if (reads && !found.copy) {
        chain_.add_earlier_target(found);
        if (found.copy) reason = "stale";
    }
    forward(std::move(found), reason);
}

void Fetch::forward(Lookup found, const char* reason) {
    const auto on_progress = [this] { wake(); };
    if (sharing_ != Sharing::Never)
        transfer_ =
            downloads_.join(*app_, chain_.hop(), sharing_ == Sharing::Exactly, Priority::Foreground, on_progress);
    joined_ = transfer_.has_value();
    if (!joined_)
        transfer_ = downloads_.start({app_, chain_.hop(), since_, std::move(found.copy), std::move(found.fragment),
                                      validates_ && request().mode != CacheMode::Reload},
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
        const auto serves = [&](const Freshness& copy) { return serves_offline(request(), copy); };
        if (error->code() != ErrorCode::AccessDenied && fall_back(serves, "stale-offline")) return;
        if (request().is_read()) responses_.count_miss(*app_, request());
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
            {ErrorCode::Failed, quote(request().url.origin) + " confirms a response that it never sent"});
    }
    if (joined_ && !download.suits(request())) {
        sharing_ = download.is_shareable() && sharing_ == Sharing::Alike ? Sharing::Exactly : Sharing::Never;
        stage_ = Stage::Choosing;
        return;
    }
    chain_cookies_ = chain_.cookies().as_sent_by(request().url);
    chain_.note_cookies(*head);
    if (answers_us) return serve(StoredResponse{*download.confirmed()}, Source::Validated);

    const bool intercepted = download.is_behind_portal() && !request().url.is_https();
    const auto serves = [&, status = head->status](const Freshness& copy) {
        return intercepted ? serves_offline(request(), copy) : serves_after_error(request(), copy, status);
    };
    if ((intercepted || head->status >= 500) && fall_back(serves, intercepted ? "stale-offline" : "stale-if-error"))
        return;
    // All hops of a request with a key have one id.
    if (request().is_read() && request().mode != CacheMode::NoStore &&
        (request().key.empty() || chain_.length() == 0))
        responses_.count_miss(*app_, request());
    stage_ = Stage::Delivering;
    if (!chain_.follow(download.received())) return;
    transfer_->detach();
    begin_hop();
}

bool Fetch::fall_back(const Serves& serves, const std::string& detail) {
    if (!request().is_read() || request().mode == CacheMode::NoStore || request().has_preconditions()) return false;
    // A copy from before a rule gave the URL another id comes last.
    std::vector<Request> candidates{request()};
    if (request().redirects != 0) candidates.push_back(chain_.asked());
    if (auto unkeyed = Responses::without_key_rule(chain_.asked())) candidates.push_back(std::move(*unkeyed));
    for (const Request& candidate : candidates) {
        const bool is_current = &candidate == &candidates.front();
        const Lookup found = is_current ? chain_.find() : responses_.find(*app_, candidate);
        std::optional<StoredResponse> copy = found.copy;
        if (auto target =
                found.link && candidate.follow ? responses_.follow(*app_, candidate, *found.link) : std::nullopt) {
            if (!serves(target->freshness)) continue;
            responses_.note_use(*app_, *found.link);
            responses_.apply_options(*app_, *found.link, candidate.store_options);
            open(*target, Source::Cache, detail);
            return true;
        }
        if (copy && !is_current) copy->make_stale();
        if (!copy || !serves(copy->freshness) || (!is_current && is_redirect(copy->head))) continue;
        if (is_current) serve(*copy, Source::Cache, detail);
        else open(*copy, Source::Cache, detail);
        return true;
    }
    return false;
}

void Fetch::begin_hop() {
    stage_ = Stage::Choosing;
    sharing_ = Sharing::Alike;
    attempts_ = 0;
    validates_ = true;
    chain_cookies_ = chain_.cookies().as_sent_by(request().url);
}

void Fetch::serve(const StoredResponse& copy, Source source, const std::string& detail) {
    responses_.apply_options(*app_, copy, request().store_options);
    if (!is_redirect(copy.head)) downloads_.link(*app_, chain_, copy);
    open(copy, source, detail);
}

void Fetch::open(const StoredResponse& copy, Source source, const std::string& detail) {
    stage_ = Stage::Opening;
    transfer_.reset();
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
    if (chain_.follow(copy, source == Source::Validated)) return begin_hop();
    const std::uint64_t size = found.description.info.size;
    auto [head, span] = present(copy.head, size, request(), clock_.wall());
    const auto time_left = source == Source::Cache ? copy.freshness.time_left : found.description.time_left;
    std::string status = protocol::hit_status(time_left);
    // It has the same time left, but is no hit if the server had a say.
    if (forward_result_ != 0) status = forward_status() + status.substr(protocol::hit_status({}).size());
    if (!detail.empty()) status += "; detail=" + detail;
    const auto age = std::chrono::floor<std::chrono::seconds>(copy.freshness.age);
    protocol::set_header(head.headers, "Age", std::to_string(std::min<std::int64_t>(age.count(), 1LL << 31U)));
    head.headers.push_back({"Cache-Status", std::move(status)});

    answer_ = {std::move(head),
               source == Source::Cache && !copy.notes.url.empty() ? copy.notes.url : request().url.text, source,
               source == Source::Cache && copy.freshness.stale(), span.size()};
    add_cookies(answer_);
    content_ = found.file ? transfer::BodyBuffer{found.file, size, {}, size}
                          : transfer::BodyBuffer{.tail = std::move(found.bytes)};
    rest_ = span;
    object_ = std::move(found.description);
    object_->info.id = protocol::bare_id(copy.record.id);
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
    protocol::Answer answer{*download.head(), request().url.text, Source::Network, false, download.size()};
    answer.head.headers.push_back({"Cache-Status", std::move(status)});
    add_cookies(answer);
    return answer;
}

// Of two cookies with one name, a jar keeps the later.
void Fetch::add_cookies(protocol::Answer& answer) const {
    Headers& headers = answer.head.headers;
    headers.insert(answer.source == Source::Cache ? headers.end() - 1 : headers.begin(), chain_cookies_.begin(),
                   chain_cookies_.end());
    answer.cookies = chain_.cookies().received();
}

bool Fetch::may_stay_warm() const {
    return (chain_.length() == 0 || (!request().key.empty() && chain_cookies_.empty())) && request().is_plain() &&
           !request().demands_fresh() && !request().has("Cache-Control");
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
                              [&] { fetched_.emit(*app_, request(), object_->info.size, forward_result_ != 0); });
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
