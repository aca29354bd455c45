#include "http/http_source.hpp"

#include "http_client/head_parser.hpp"
#include "http_client/presentation.hpp"
#include "http_client/validators.hpp"
#include "protocol/variants.hpp"

namespace objectcache::http {
namespace {

using Network = device::Device::Network;

bool agree_in(const Request& left, const Request& right, std::string_view name) {
    return find_header(left.headers, name) == find_header(right.headers, name);
}

/// A range that has all of the content counts as the whole (RFC 9111, 3.4).
ReceivedHead as_stored(ReceivedHead received) {
    if (const auto part = Part::of(received.head);
        part && part->span.size() == part->total && !find_header(received.head.headers, "Content-Encoding"))
        set_part(received.head, std::nullopt, part->total);
    return received;
}

} // namespace

HttpSource::HttpSource(system::EventLoop& loop, const device::Device& device, transfer::Host& host,
                       ResponseStore store, cache::Fills& fills, const transfer::SpoolFactory& spools,
                       WebRequest asked, std::function<void(const HttpSource&)> on_stored)
    : loop_{loop}, device_{device}, host_{host}, responses_{store.responses}, succession_{store.succession},
      writer_{store.writer}, fills_{fills}, spools_{spools}, asked_{std::move(asked)},
      on_stored_{std::move(on_stored)}, fill_{std::in_place,         fills,       asked_.app->key(),
                                              asked_.hop.request.id, fills.now(), nullptr} {}

bool HttpSource::may_store(const std::vector<std::string>& tags) const {
    return !outdated_ && fill_->may_store(tags) && asked_.since->may_store(tags);
}

bool HttpSource::sees_portal() {
    behind_portal_ = behind_portal_ || device_.network() == Network::Portal;
    return behind_portal_;
}

bool HttpSource::coalesce(const Hop& hop, bool exactly) {
    const Request& other = hop.request;
    Request& own = asked_.hop.request;
    StoreOptions store_options = own.store_options;
    if (asked_.copy) store_options.add({.tags = asked_.copy->record.tags});
    store_options.add(other.store_options);
    if (own.method != "GET" || other.method != "GET" || !own.may_store() || !other.may_store() ||
        !may_store(store_options.tags) || store_options.tags.size() > protocol::max_tags ||
        own.ca_certificates != other.ca_certificates || own.raw != other.raw ||
        (exactly && own.url.text != other.url.text))
        return false;
    const bool alike = !exactly && own.is_plain() && other.is_plain() && agree_in(own, other, "Authorization") &&
                       agree_in(own, other, "Cookie");
    if (!alike && own.headers != other.headers) return false;
    if (other.demands_fresh() && (received_ || own.mode != other.mode || own.headers != other.headers))
        return false;
    if (received_ && !(spool_->is_whole() && suits(other))) return false;
    // Who has joined a response that is not being stored must ask for one that is.
    if (received_ && !spool_->is_keeping() && (other.ahead || other.store_options.pin || !hop.referrals.empty()))
        return false;
    own.store_options.add(other.store_options);
    own.ignores_no_store = own.ignores_no_store || other.ignores_no_store;
    asked_.hop.referrals.insert(asked_.hop.referrals.end(), hop.referrals.begin(), hop.referrals.end());
    return true;
}

bool HttpSource::suits(const Request& other) const {
    if (confirmed_) return responses_.selects(confirmed_->selection, confirmed_->head, other);
    // Another URL for the same id may have a valid signature, or lead elsewhere.
    if (received_->head.status >= 300 && other.url.text != request().url.text) return false;
    return shareable_ && responses_.selects(received_->selection, received_->head, other);
}

void HttpSource::connect(const ExchangeCallbacks& callbacks) {
    callbacks_ = callbacks;
    if (!reader_ && !asked_.fragment) make_reader({});
    if (reader_) return reader_->connect(callbacks_);

    const auto opened = fragment_read_.guard([this](const Result<cache::Found>& found) {
        make_reader(found.ok() ? std::optional{transfer::RangeReader::StoredStart{asked_.fragment->head,
                                                                                  found.value().file}}
                               : std::nullopt);
        connects_next_ = true;
        callbacks_.on_progress();
    });
    const auto asked = base::attempt([&] {
        responses_.read_body(*asked_.app, *asked_.fragment, cache::BodyForm::Descriptor, !asked_.hop.request.ahead,
                             opened);
    });
    if (!asked.ok()) opened(asked.error());
}

void HttpSource::make_reader(std::optional<transfer::RangeReader::StoredStart> start) {
    const Request& request = asked_.hop.request;
    Headers headers = request.outgoing_headers();
    if (asked_.copy && asked_.validates && request.method == "GET" && !request.is_conditional() &&
        !request.has_preconditions()) {
        for (const auto& [validator, condition] :
             {std::pair{"ETag", "If-None-Match"}, {"Last-Modified", "If-Modified-Since"}}) {
            const auto value = find_header(asked_.copy->head.headers, validator);
            if (value) headers.push_back({condition, *value});
            validating_ = validating_ || value;
            // For the response to another URL, only its entity tag speaks.
            if (protocol::subject_of(asked_.copy->record.id) != request.id) break;
        }
    }
    sees_portal();
    sent_at_ = loop_.clock().uptime();
    reader_.emplace(
        loop_, [this] { return host_.connect(); }, [this](const Head& head) { host_.note_response(head); }, request,
        std::move(headers));
    if (start) reader_->continue_stored(std::move(*start));
}

bool HttpSource::disconnect(bool failed) {
    sees_portal();
    return reader_ && !connects_next_ && reader_->disconnect(failed);
}

HttpSource::Progress HttpSource::advance() {
    if (std::exchange(connects_next_, false)) reader_->connect(callbacks_);
    if (!received_) {
        const Head* head = reader_ ? reader_->head() : nullptr;
        if (head == nullptr) return Progress::Waiting;
        accept(*head);
    }
    const auto piece = reader_->read();
    if (!piece) return reader_->is_complete() ? Progress::Complete : Progress::Waiting;
    spool_->append(*piece);
    return Progress::Moved;
}

void HttpSource::accept(const Head& head) {
    const Request& request = asked_.hop.request;
    const Time now = loop_.clock().wall();
    ReceivedHead received = responses_.receive(request, head, sent_at_, reader_->decodes_content());
    const bool storable = is_storable(request, head, now);
    shareable_ = storable || (!Directives::of(head.headers).no_store && !varies_on_everything(head));
    size_ = reader_->size();
    received_ = std::move(received);

    // A portal cannot forge an answer over TLS.
    if (!request.is_safe() && head.status < 400 && (request.url.is_https() || !sees_portal())) invalidate_targets();
    if (asked_.copy && (head.status == 304 || (request.method == "HEAD" && head.status == 200))) freshen_copy();

    std::optional<cache::Put> put;
    if ((storable || head.status == 200) && !sees_portal() && may_store(request.store_options.tags))
        base::best_effort("prepare to store a response", [&] {
            if (auto plan =
                    responses_.use([&] { return writer_.plan(*asked_.app, asked_.hop, as_stored(*received_), 0); }))
                put = std::move(plan->put);
        });
    spool_ = spools_.make(*asked_.app, std::move(put), size_);
    // Meanwhile, no set must count on the copy.
    if (size_ > store::largest_in_database) note_unstored(false);
}

void HttpSource::invalidate_targets() {
    const Request& request = asked_.hop.request;
    std::set<std::string> targets{request.id};
    for (const char* name : {"", "Location", "Content-Location"}) {
        const auto target = base::attempt([&] {
            Request other = request.moved_to(find_header(received_->head.headers, name).value_or(""));
            other.key.clear();
            responses_.identify(*asked_.app, other);
            return other;
        });
        if (target.ok() && target.value().url.origin == request.url.origin) targets.insert(target.value().id);
    }
    unacknowledged_ = targets.size();
    for (const std::string& target : targets)
        responses_.invalidate(*asked_.app, target, invalidations_.guard([this] {
            if (--unacknowledged_ == 0) callbacks_.on_progress();
        }));
    // The response itself is newer than that removal.
    fill_.emplace(fills_, asked_.app->key(), request.id, fills_.now(), nullptr);
}

void HttpSource::freshen_copy() {
    const Request& request = asked_.hop.request;
    const StoredResponse& copy = *asked_.copy;
    const Head& newer = received_->head;
    if (copy.seeded) return;
    const bool save = !sees_portal() && may_store(copy.record.tags);
    const Time now = loop_.clock().wall();
    bool same = validating_ ? confirms(newer, copy.head, now) : has_same_validators(newer, copy.head, now);
    if (newer.status == 200) {
        const auto length = parse_digits(find_header(newer.headers, "Content-Length").value_or(""));
        same = same && copy.head.status == 200 &&
               (!length || *length == copy.record.size || find_header(newer.headers, "Content-Encoding"));
        if (!same && save) responses_.expire(*asked_.app, copy);
    } else if (!validating_) {
        // The caller has asked about its own copy, which need not be ours.
        const auto tag = find_header(copy.head.headers, "ETag");
        same = same && (tag ? tag == find_header(request.headers, "If-None-Match")
                            : !request.has("If-None-Match") && request.has("If-Modified-Since") &&
                                  find_header(copy.head.headers, "Last-Modified") ==
                                      find_header(request.headers, "If-Modified-Since"));
    }
    if (!same) return;
    StoredResponse fresh = responses_.freshen(*asked_.app, request, copy, *received_, save);
    if (validating_) confirmed_ = std::move(fresh);
}

void HttpSource::finish() {
    const std::uint64_t size = spool_->content().size();
    size_ = size;
    const ReceivedHead received = as_stored(*received_);
    const auto part = Part::of(received.head);
    const bool whole =
        !reader_->is_doubtful() && Part::of(received_->head).value_or(Part{{0, size}}).span.size() == size;
    if (reader_->is_doubtful() && !is_redirect(received_->head))
        store_failure_ =
            Error{ErrorCode::Failed, base::quote(request().url.origin) +
                                         " does not finish its compressed content, which may have broken off"};
    if (whole && spool_->is_keeping()) store(asked_.hop, received, false);
    if (stored_ && !part) on_stored_(*this);
    // Even one that is stored may have been no successor to what the asked URL had.
    if (!stored_ || part || !asked_.hop.referrals.empty()) note_unstored(whole);
}

void HttpSource::note_unstored(bool whole) {
    const Request& request = asked_.hop.request;
    if (!received_ || !request.is_read() || !request.may_store() || sees_portal()) return;
    const Head head = as_stored(*received_).head;
    const bool is_stored = stored_ && head.status != 206;
    if (!is_stored && !may_store({})) return;
    base::best_effort("note that a response is outdated", [&] {
        responses_.use([&] { succession_.note_unstored(*asked_.app, asked_.hop, head, whole, is_stored); });
    });
}

void HttpSource::store(const Hop& hop, const ReceivedHead& received, bool fragment) {
    cache::App& app = *asked_.app;
    if (sees_portal()) return;
    const auto outcome = base::attempt([&] {
        responses_.use([&] {
            stored_.reset();
            const auto plan = writer_.plan(app, hop, received, spool_->content().size(), fragment);
            if (!plan || !may_store(plan->put.options.tags) ||
                (asked_.copy && !may_store(asked_.copy->record.tags)))
                return;
            protocol::Description description = spool_->store(plan->put);
            if (description.info.stored) writer_.complete(app, hop.request, *plan);
            description.info.id = protocol::bare_id(plan->put.id);
            description.stamp = app.generations.stamp(plan->put.id);
            stored_ = {std::move(description), loop_.clock().uptime()};
        });
    });
    if (outcome.ok()) return;
    stored_.reset();
    store_failure_ = outcome.error();
}

void HttpSource::keep_fragment() {
    note_unstored(false);
    if (!spool_ || !spool_->is_keeping() || !reader_->leaves_a_start()) return;
    const std::uint64_t size = spool_->content().filed;
    if (size == 0 || size >= size_ || (asked_.fragment && size < asked_.fragment->record.size)) return;
    ReceivedHead start = *received_;
    set_part(start.head, Part{{0, size}, *size_}, size);
    Hop hop = asked_.hop;
    hop.request.store_options = {.tags = hop.request.store_options.tags};
    store(hop, start, true);
    stored_.reset();
}

void HttpSource::end(const Error* error) {
    fragment_read_.cancel();
    content_changed_ = reader_ && reader_->has_content_changed();
    const auto stored = base::attempt([&] {
        if (error == nullptr) finish();
        else if (error->code() != ErrorCode::AccessDenied) keep_fragment();
    });
    reader_.reset();
    if (spool_) spool_->stop_keeping();
    (void)stored.value();
}

} // namespace objectcache::http
