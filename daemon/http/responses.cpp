#include "http/responses.hpp"

#include "base/packing.hpp"
#include "cache/record_info.hpp"
#include "http_client/presentation.hpp"
#include "http_client/validators.hpp"
#include "protocol/tags.hpp"
#include "protocol/variants.hpp"

#include <fmt/core.h>

namespace objectcache::http {
namespace {

using cache::App;
using store::Record;

constexpr int head_format = 1;
/// With this, a change still fits in one entry of the journal.
constexpr std::size_t largest_head = 96 * base::kib;

template <class Coder, class SomeHead, class SomeSelection, class Age>
void code_head(Coder&& code, SomeHead& head, SomeSelection& selection, Age& age) {
    code(head.status, head.version, head.reason, age, selection.names, selection.digest, selection.languages);
}

std::string context_of(store::AppKey app, const std::string& id, std::uint64_t size) {
    return fmt::format("head {} {} {}", app, size, id);
}

std::string type_of(const Head& head) {
    std::string type = base::printable(find_header(head.headers, "Content-Type").value_or(""));
    return type.size() <= protocol::max_type_bytes ? type : "";
}

StoreOptions store_options_of(const Record& record) {
    return {record.own_level, record.tags, record.pin};
}

} // namespace

std::optional<StoredResponse> Responses::open(Record record, const rules::Options& rules) {
    const store::Instant now = store_.now();
    StoredResponse copy{std::move(record)};
    const Record& r = copy.record;
    copy.freshness = {.age = now - r.written, .time_left = cache::describe(r, rules, now).time_left};
    if (r.origin.status == 0) {
        copy.seeded = true;
        copy.head = {.status = 200, .reason = "OK"};
        if (!r.type.empty()) copy.head.headers.push_back({"Content-Type", base::printable(r.type)});
        if (!r.ttl && !rules.object_lifetime) copy.freshness.time_left = -copy.freshness.age;
        return copy;
    }

    const auto plain = seal_.open(r.origin.head, context_of(r.app, r.id, r.size));
    const auto read = base::attempt([&] {
        base::Unpacker in{plain.value()};
        Duration age{};
        if (in.read<int>() != head_format) throw Error{ErrorCode::Failed, "unknown format"};
        code_head(in, copy.head, copy.selection, age);
        while (!in.at_end()) copy.head.headers.push_back({in.read<std::string>(), in.read<std::string>()});
        copy.freshness.age += age;
    });
    if (!read.ok()) {
        store_.drop(r, Event::Kind::Evicted);
        return std::nullopt;
    }
    copy.freshness.directives = Directives::of(copy.head.headers);
    if (copy.freshness.stale()) store_.note_expiry(now + *copy.freshness.time_left);
    return copy;
}

std::vector<StoredResponse> Responses::copies_of(App& app, const Url& url) {
    std::vector<StoredResponse> copies;
    const rules::Options rules = app.rules().options_for(url.text);
    if (!rules.keeps_object()) return copies;
    std::vector<Record> records = store_.variants(app.key(), url.text);
    if (auto first = store_.find(app, url.text)) records.push_back(std::move(*first));
    std::sort(records.begin(), records.end(),
              [](const Record& a, const Record& b) { return a.version > b.version; });
    for (Record& record : records)
        if (auto copy = open(std::move(record), rules)) copies.push_back(std::move(*copy));
    return copies;
}

Lookup Responses::find(App& app, const Request& request) {
    auto copies = base::attempt([&] { return store_.use([&] { return copies_of(app, request.url); }); });
    Lookup found;
    if (!copies.ok() || copies.value().empty()) return found;
    found.miss = "vary-miss";
    for (StoredResponse& copy : copies.value()) {
        if (!answers(copy, request)) continue;
        if (!copy.is_partial() || covers(copy.head, request, clock_.wall())) {
            // The newest counts; but a fresh part may serve where the whole is stale, and the reverse.
            if (!found.copy || (found.copy->freshness.stale() && !copy.freshness.stale() &&
                                (copy.is_partial() || found.copy->is_partial())))
                found.copy = std::move(copy);
            continue;
        }
        found.miss = "partial";
        const auto part = Part::of(copy.head);
        if (request.is_plain() && !found.fragment && part && part->span.first == 0 &&
            part->span.end < part->total && copy.record.blob != 0 &&
            strong_validator(copy.head.headers, clock_.wall()))
            found.fragment = std::move(copy);
    }
    return found;
}

ReceivedHead Responses::receive(const Request& request, Head head, Duration asked) const {
    if (!find_header(head.headers, "Date")) head.headers.push_back({"Date", format_date(clock_.wall())});
    const Duration now = clock_.uptime();
    const Duration born = now - initial_age(head, clock_.wall(), now - asked);
    Selection selection = Selection::of(request, head, seal_);
    return {std::move(head), std::move(selection), born};
}

store::ResponseInfo Responses::origin_of(const App& app, const std::string& id, std::uint64_t size,
                                         ReceivedHead received) const {
    Head& head = received.head;
    protocol::remove_hop_headers(head.headers);
    if (head.status != 204) protocol::set_header(head.headers, "Content-Length", std::to_string(size));
    for (const std::string& name : Directives::of(head.headers).no_cache_fields)
        if (name != "cache-control") protocol::erase_header(head.headers, name);
    const Duration age = clock_.uptime() - received.born;
    std::string plain;
    const base::Packer pack{plain};
    pack(head_format);
    code_head(pack, head, received.selection, age);
    for (const Header& header : head.headers) pack(header.name, header.value);
    base::check_count("bytes of stored headers", plain.size(), largest_head);
    return {head.status, lifetime_of(head, clock_.wall()) - age,
            seal_.close(plain, context_of(app.key(), id, size))};
}

std::optional<cache::Put> Responses::plan(App& app, const Request& request, const ReceivedHead& received,
                                          std::uint64_t size) {
    if (!app.rules().options_for(request.url.text).keeps_object()) return std::nullopt;
    const auto part = Part::of(received.head);
    StoreOptions store_options = request.store_options;
    bool takes_url = !part;
    for (const StoredResponse& copy : copies_of(app, request.url)) {
        if (copy.is_partial()) continue;
        const bool replaced = answers(copy, request);
        if (copy.record.id == request.url.text && !replaced) takes_url = false;
        if (part) continue;
        store_options.pin = store_options.pin || copy.record.pin;
        if (!replaced) continue;
        if (received.head.status >= 500 && copy.head.status < 500) return std::nullopt;
        if (!copy.seeded && request.mode != CacheMode::Reload &&
            looks_intercepted(request.url, copy.head, received.head))
            return std::nullopt;
        store_options.add(store_options_of(copy.record));
    }
    store_options.tags.resize(std::min(store_options.tags.size(), protocol::max_tags));

    std::string id = request.url.text;
    if (!takes_url) {
        std::string identity;
        base::Packer{identity}(received.selection.digest, received.selection.languages,
                               part ? std::optional{part->span.first} : std::nullopt);
        id.append(protocol::variant_mark).append(seal_.digest(identity), 0, protocol::variant_digits);
    }
    return cache::Put{id,
                      {.type = type_of(received.head),
                       .level = store_options.level,
                       .tags = store_options.tags,
                       .pin = store_options.pin},
                      std::nullopt,
                      origin_of(app, id, size, received),
                      0,
                      request.ahead};
}

void Responses::drop_replaced(App& app, const Request& request, bool outdated, const std::string& stored_id) {
    std::size_t kept = 0;
    for (const StoredResponse& copy : copies_of(app, request.url)) {
        if (copy.record.id == stored_id) continue;
        const bool pinned = copy.record.level == level::pinned;
        if (outdated && answers(copy, request) && !(stored_id.empty() && (pinned || copy.seeded)))
            store_.drop(copy.record, Event::Kind::Removed);
        else if (++kept >= protocol::max_variants && !pinned) store_.drop(copy.record, Event::Kind::Evicted);
    }
}

void Responses::amend(App& app, const StoredResponse& copy, const std::function<void(Record&)>& change) {
    store_.use_in_background([&] {
        const auto old = store_.find(app, copy.record.id);
        if (!old || old->version != copy.record.version) return;
        Record record = *old;
        change(record);
        writes_.revise(app, *old, record);
    });
}

StoredResponse Responses::freshen(App& app, const Request& request, StoredResponse copy, const ReceivedHead& newer,
                                  bool save) {
    update_headers(copy.head, newer.head);
    copy.selection = Selection::of(request, copy.head, seal_);
    const Duration age = clock_.uptime() - newer.born;
    copy.freshness = {Directives::of(copy.head.headers), age, lifetime_of(copy.head, clock_.wall()) - age};
    Request as_get = request;
    as_get.method = "GET";
    if (!save || !is_storable(as_get, copy.head, clock_.wall())) return copy;
    // If this fails, the copy is still good for this one request.
    base::best_effort("renew a stored response", [&] {
        amend(app, copy, [&](Record& record) {
            record.written = store_.now();
            record.type = type_of(copy.head);
            record.origin = origin_of(app, record.id, record.size, {copy.head, copy.selection, newer.born});
        });
    });
    return copy;
}

void Responses::expire(App& app, const StoredResponse& copy) {
    base::best_effort("expire a stored response",
                      [&] { amend(app, copy, [](Record& record) { record.origin.lifetime = Duration{}; }); });
}

void Responses::apply_options(App& app, const StoredResponse& copy, const StoreOptions& store_options) {
    StoreOptions all = store_options_of(copy.record);
    all.add(store_options);
    protocol::check_tags(all.tags);
    const auto apply = [&](Record& record) {
        record.own_level = all.level;
        record.tags = all.tags;
        record.pin = all.pin;
    };
    if (all.pin != copy.record.pin && base::attempt([&] { amend(app, copy, apply); }).ok()) return;
    all.pin = copy.record.pin;
    if (all.level != copy.record.own_level || all.tags != copy.record.tags) amend(app, copy, apply);
}

void Responses::invalidate(App& app, const std::string& url, const system::Action& done) {
    if (outbox_.find(app.key(), url)) return done();
    store_.note_activity();
    removals_.remove(
        app, url, std::nullopt, cache::Removals::Reach::Device, [done](const Result<std::uint64_t>& removed) {
            if (!removed.ok())
                base::log_failure(base::Severity::Warning, "drop an outdated response", removed.error());
            done();
        });
}

void Responses::count_miss(App& app, const Url& url) {
    base::best_effort("count a miss", [&] {
        store_.use([&] {
            log_.record(app, url.text, objectcache::Request::Kind::Miss, app.rules().options_for(url.text));
        });
    });
}

} // namespace objectcache::http
