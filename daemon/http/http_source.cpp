#include "http/http_source.hpp"

#include "http/downloads.hpp"
#include "http_client/presentation.hpp"

namespace objectcache::http {
namespace {

using base::attempt;
using Network = device::Device::Network;

/// How much one turn on the loop may move.
constexpr std::size_t turn_bytes = base::mib;
constexpr std::size_t least_per_read = 64 * base::kib;

/// Whether the validators of a 304, or of a HEAD's answer, name the stored response.
bool names(const Head& news, const Head& stored) {
    const auto tag = find_header(news.headers, "ETag");
    const auto stored_tag = find_header(stored.headers, "ETag");
    if (tag && stored_tag) return weakly_equal(*tag, *stored_tag);
    const auto modified = find_header(news.headers, "Last-Modified");
    const auto stored_modified = find_header(stored.headers, "Last-Modified");
    return !modified || !stored_modified || modified == stored_modified;
}

bool agree_in(const Request& left, const Request& right, std::string_view name) {
    return find_header(left.headers, name) == find_header(right.headers, name);
}

} // namespace

Download::Tap::Tap(std::shared_ptr<Download> download, system::Action on_news, bool waits)
    : download_{std::move(download)}, on_news_{std::move(on_news)}, waits_{waits} {
    download_->taps_.push_back(this);
    download_->review_lane();
}

Download::Tap::~Tap() {
    download_->taps_.remove(this);
    download_->review_lane();
    attempt([&] { download_->review_readers(); });
}

void Download::Tap::move_to(std::uint64_t offset) {
    offset_ = offset;
    download_->review_readers();
}

Download::Download(Downloads& downloads, Order order)
    : downloads_{downloads}, order_{std::move(order)}, lane_{std::make_shared<Traffic::Lane>(downloads.traffic())},
      timer_{downloads.loop(), [this] { step(); }} {
    if (order_.request.ahead) order_.request.lane = lane_;
    fill_.emplace(downloads_.service().fills(), order_.app->key(), order_.request.url.text,
                  downloads_.service().fills().now(), nullptr);
}

void Download::review_lane() {
    lane_->set_awaited(state_ != State::Ended &&
                       std::any_of(taps_.begin(), taps_.end(), [](const Tap* tap) { return tap->waits_; }));
}

void Download::review_readers() {
    if (taps_.empty() && !(alone_ && (!spool_ || spool_->is_keeping()))) {
        fail({ErrorCode::Failed, std::string{protocol::fetch_cancelled}});
        return;
    }
    if (!spool_) return;
    std::uint64_t slowest = spool_->content().size();
    for (const Tap* tap : taps_) slowest = std::min(slowest, tap->offset_);
    const bool was_full = spool_->is_full();
    spool_->release(slowest);
    if (was_full && !spool_->is_full()) timer_.start({});
}

bool Download::may_store(const std::vector<std::string>& tags) const {
    return !outdated_ && fill_->may_store(tags) && order_.since->may_store(tags);
}

bool Download::sees_portal() {
    behind_portal_ = behind_portal_ || downloads_.device().network() == Network::Portal;
    return behind_portal_;
}

bool Download::admit(const Request& other, bool exactly) {
    Request& own = order_.request;
    StoreOptions store_options = own.store_options;
    if (order_.copy) store_options.add({.tags = order_.copy->record.tags});
    store_options.add(other.store_options);
    if (state_ == State::Ended || own.url.text != other.url.text || own.method != "GET" || other.method != "GET" ||
        !own.may_store() || !other.may_store() || !may_store(store_options.tags) ||
        store_options.tags.size() > protocol::max_tags || own.ca_certificates != other.ca_certificates)
        return false;
    const bool alike = !exactly && own.is_plain() && other.is_plain() && agree_in(own, other, "Authorization") &&
                       agree_in(own, other, "Cookie");
    if (!alike && own.headers != other.headers) return false;
    if (other.insists() && (arrival_ || own.mode != other.mode || own.headers != other.headers)) return false;
    if (arrival_ && !(spool_->is_whole() && suits(other))) return false;
    own.store_options.add(other.store_options);
    return true;
}

bool Download::suits(const Request& other) const {
    Responses& responses = downloads_.responses();
    if (confirmed_) return responses.selects(confirmed_->selection, confirmed_->head, other);
    return shareable_ && responses.selects(arrival_->selection, arrival_->head, other);
}

void Download::start() {
    state_ = State::Running;
    if (!order_.fragment) {
        connect(std::nullopt);
        return;
    }
    const StoredResponse& fragment = *order_.fragment;
    const auto opened = [weak = weak_from_this()](const Result<cache::Found>& found) {
        const auto self = weak.lock();
        if (!self || self->state_ != State::Running) return;
        self->connect(found.ok() ? std::optional{Transfer::Start{self->order_.fragment->head, found.value().file}}
                                 : std::nullopt);
    };
    const auto asked = attempt([&] {
        downloads_.service().reads().get(*order_.app, fragment.record.id, {true, fragment.record.version},
                                         cache::BodyForm::Descriptor, opened, !order_.request.ahead);
    });
    if (!asked.ok()) connect(std::nullopt);
}

void Download::connect(std::optional<Transfer::Start> start) {
    const Request& request = order_.request;
    Headers headers = request.outgoing_headers();
    if (order_.copy && order_.validates && request.method == "GET" && !request.is_conditional() &&
        !request.has_preconditions()) {
        for (const auto& [validator, condition] :
             {std::pair{"ETag", "If-None-Match"}, {"Last-Modified", "If-Modified-Since"}}) {
            const auto value = find_header(order_.copy->head.headers, validator);
            if (value) headers.push_back({condition, *value});
            validating_ = validating_ || value;
        }
    }
    sees_portal();
    asked_ = downloads_.clock().uptime();
    transfer_.emplace(
        downloads_.loop(), downloads_.clock(), [this] { return downloads_.dial(*order_.app, order_.request.url); },
        request, std::move(headers), std::move(start), [this] { timer_.start({}); });
}

void Download::reconnect() {
    if (state_ == State::Running) sees_portal();
    if (transfer_) transfer_->reconnect();
}

void Download::step() {
    const auto self = shared_from_this();
    if (!transfer_) return;
    const auto outcome = attempt([&] {
        transfer_->be_patient(downloads_.device().network() == Network::Down);
        if (!arrival_) {
            const Head* head = transfer_->head();
            if (head == nullptr) return;
            accept(*head);
        }
        pump();
    });
    if (!outcome.ok()) fail(outcome.error());
    for (const Tap* tap : taps_) tap->on_news_();
    review_readers();
}

void Download::accept(const Head& head) {
    const Request& request = order_.request;
    const Time now = downloads_.clock().wall();
    ReceivedHead arrival = downloads_.responses().receive(request, head, asked_);
    const bool storable = is_storable(request, head, now);
    const auto vary = tokens_in(head.headers, "Vary");
    shareable_ =
        storable || (!Directives::of(head.headers).no_store && std::count(vary.begin(), vary.end(), "*") == 0);
    size_ = transfer_->size();
    arrival_ = std::move(arrival);

    // A portal cannot forge an answer over TLS.
    if (!request.is_safe() && head.status < 400 && (request.url.is_https() || !sees_portal())) invalidate_targets();
    if (order_.copy && (head.status == 304 || (request.method == "HEAD" && head.status == 200))) freshen_copy();

    std::optional<cache::Put> put;
    if (storable && !sees_portal() && may_store(request.store_options.tags))
        attempt([&] {
            downloads_.service().store().use(
                [&] { put = downloads_.responses().plan(*order_.app, request, *arrival_, 0); });
        });
    spool_.emplace(downloads_.service(), *order_.app, std::move(put), size_);
}

void Download::invalidate_targets() {
    const Url& url = order_.request.url;
    std::set<std::string> targets{url.text};
    for (const char* name : {"Location", "Content-Location"}) {
        const auto target =
            attempt([&] { return url.resolve(find_header(arrival_->head.headers, name).value_or("")); });
        if (target.ok() && target.value().origin == url.origin) targets.insert(target.value().text);
    }
    cache::Service& service = downloads_.service();
    service.store().note_activity();
    for (const std::string& target : targets) {
        if (service.changes().outbox().find(order_.app->key(), target)) continue;
        ++unacknowledged_;
        service.removals().remove(*order_.app, target, std::nullopt, cache::Removals::Reach::Device,
                                  [weak = weak_from_this()](const auto&) {
                                      const auto self = weak.lock();
                                      if (!self || --self->unacknowledged_ != 0) return;
                                      for (const Tap* tap : self->taps_) tap->on_news_();
                                  });
    }
    // The response itself is newer than that removal.
    fill_.emplace(service.fills(), order_.app->key(), url.text, service.fills().now(), nullptr);
}

void Download::freshen_copy() {
    const Request& request = order_.request;
    const StoredResponse& copy = *order_.copy;
    const Head& news = arrival_->head;
    if (copy.seeded) return;
    const bool save = !sees_portal() && may_store(copy.record.tags);
    bool same = names(news, copy.head);
    if (news.status == 200) {
        const auto length = parse_digits(find_header(news.headers, "Content-Length").value_or(""));
        same = same && copy.head.status == 200 &&
               (!length || *length == copy.record.size || find_header(news.headers, "Content-Encoding"));
        if (!same && save) downloads_.responses().expire(*order_.app, copy);
    } else if (!validating_) {
        // The caller has asked about its own copy, which need not be ours.
        const auto tag = find_header(copy.head.headers, "ETag");
        same = same && (tag ? tag == find_header(request.headers, "If-None-Match")
                            : !request.has("If-None-Match") && request.has("If-Modified-Since") &&
                                  find_header(copy.head.headers, "Last-Modified") ==
                                      find_header(request.headers, "If-Modified-Since"));
    }
    if (!same) return;
    StoredResponse fresh = downloads_.responses().freshen(*order_.app, request, copy, *arrival_, save);
    if (validating_) confirmed_ = std::move(fresh);
}

void Download::pump() {
    for (std::size_t moved = 0; !spool_->is_full();) {
        if (moved >= turn_bytes) {
            timer_.start({});
            return;
        }
        const auto piece = transfer_->read();
        if (!piece) break;
        spool_->append(*piece);
        moved += std::max(piece->size(), least_per_read);
    }
    if (transfer_->is_complete()) finish();
}

void Download::finish() {
    const Request& request = order_.request;
    const Head& head = arrival_->head;
    const std::uint64_t size = spool_->content().size();

    size_ = size;
    const auto part = Part::of(head);
    if (spool_->is_keeping() && (!part || part->span.size() == size)) store(request, *arrival_);

    // A response that is not stored still outdates the one before it.
    const bool outdates = head.status == 200 || head.status == 404 || head.status == 410;
    if (!stored_ && outdates && order_.copy && request.method == "GET" && request.may_store() && !sees_portal() &&
        may_store({}) && !looks_intercepted(request.url, order_.copy->head, head))
        attempt([&] {
            downloads_.service().store().use([&] { downloads_.responses().tidy(*order_.app, request, true, ""); });
        });
    if (stored_ && !part) downloads_.outdate_earlier(*this);
    end();
}

void Download::store(const Request& request, const ReceivedHead& arrival) {
    cache::App& app = *order_.app;
    if (sees_portal()) return;
    const auto outcome = attempt([&] {
        stored_ = downloads_.service().store().use([&]() -> decltype(stored_) {
            const auto put = downloads_.responses().plan(app, request, arrival, spool_->content().size());
            if (!put || !may_store(put->options.tags) || (order_.copy && !may_store(order_.copy->record.tags)))
                return std::nullopt;
            protocol::Description description = spool_->store(*put);
            downloads_.responses().tidy(app, request, arrival.head.status != 206, put->id);
            description.info.id = put->id;
            description.stamp = app.generations.stamp(put->id);
            return std::pair{std::move(description), downloads_.clock().uptime()};
        });
    });
    if (!outcome.ok()) store_failure_ = outcome.error();
}

void Download::keep_fragment() {
    if (!spool_ || !spool_->is_keeping() || !transfer_->leaves_a_start() || transfer_->was_outrun()) return;
    const std::uint64_t size = spool_->content().filed;
    if (size == 0 || size >= size_ || (order_.fragment && size < order_.fragment->record.size)) return;
    ReceivedHead start = *arrival_;
    set_part(start.head, Part{{0, size}, *size_}, size);
    Request request = order_.request;
    request.store_options = {.tags = request.store_options.tags};
    store(request, start);
    stored_.reset();
}

void Download::fail(const Error& error) {
    if (state_ == State::Ended) return;
    const auto self = shared_from_this();
    error_ = error;
    outrun_ = transfer_ && transfer_->was_outrun();
    if (error.code() != ErrorCode::AccessDenied) keep_fragment();
    end();
    for (const Tap* tap : taps_) tap->on_news_();
}

void Download::end() {
    state_ = State::Ended;
    transfer_.reset();
    review_lane();
    if (spool_) spool_->stop_keeping();
    downloads_.retire(*this);
}

} // namespace objectcache::http
