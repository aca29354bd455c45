#include "http/responses.hpp"

#include "cache/record_info.hpp"
#include "http_client/dates.hpp"
#include "http_client/head_parser.hpp"
#include "http_client/presentation.hpp"
#include "http_client/validators.hpp"
#include "protocol/tags.hpp"
#include "protocol/variants.hpp"

namespace objectcache::http {
namespace {

using cache::App;
using store::Record;

/// Whether it is stored only because it is pinned.
bool is_for_offline_only(const Head& head) {
    return varies_on_everything(head) || forbids_storing(head);
}

} // namespace

bool is_resumable(const StoredResponse& copy, Time now) {
    const auto part = Part::of(copy.head);
    return part && part->span.first == 0 && part->span.end < part->total && copy.record.blob != 0 &&
           strong_validator(copy.head.headers, now);
}

std::string object_type_of(const Head& head) {
    std::string type = base::printable(find_header(head.headers, "Content-Type").value_or(""));
    return type.size() <= protocol::max_type_bytes ? type : "";
}

StoreOptions store_options_of(const Record& record) {
    return {record.own_level, record.tags, record.pin};
}

std::optional<Request> Responses::without_key_rule(const Request& request) {
    if (!request.key.empty() || protocol::bare_id(request.id) == request.url.text) return std::nullopt;
    Request plain = request;
    plain.id = protocol::in_account(request.account, request.url.text);
    return plain;
}

void Responses::identify(App& app, Request& request, const Request* asked) const {
    const std::string& url = request.url.text;
    auto key = request.key.empty() ? app.rules().key_for(url) : request.key;
    if (key) protocol::check_cache_key(*key);
    // A redirect may pass on the parameters that a rule has left out.
    if (!key && asked != nullptr && protocol::bare_id(asked->id) != asked->url.text &&
        url != request.url.without_query())
        key =
            std::string{request.url.without_query()} + "?" + seal_.digest(url).substr(0, protocol::variant_digits);
    request.id = protocol::in_account(request.account, key ? *key : url);
}

std::optional<StoredResponse> Responses::open(Record record, const rules::Options& rules) {
    const store::Instant now = store_.now();
    StoredResponse copy{std::move(record)};
    const Record& r = copy.record;
    copy.freshness = {.age = now - r.written,
                      .time_left = cache::describe(r, rules, now).time_left,
                      .pinned = r.level == level::pinned};
    if (r.origin.status == 0) {
        copy.seeded = true;
        copy.head = {.status = 200, .reason = "OK"};
        if (!r.type.empty()) copy.head.headers.push_back({"Content-Type", base::printable(r.type)});
        if (!r.ttl && !rules.object_lifetime) copy.freshness.time_left = -copy.freshness.age;
        return copy;
    }

    const bool intact = copy.open_head(seal_);
    const bool offline_only = intact && is_for_offline_only(copy.head);
    if (!intact || (offline_only && r.level < level::pinned - 1)) {
        store_.drop(r, Event::Kind::Evicted);
        return std::nullopt;
    }
    copy.freshness.age += copy.age_when_written;
    copy.freshness.directives = Directives::of(copy.head.headers);
    if (copy.freshness.stale()) store_.note_expiry(now + *copy.freshness.time_left);
    if (offline_only) copy.freshness.directives.no_cache = true;
    if (offline_only || copy.notes.upstream_status != 0) copy.make_stale();
    return copy;
}

std::vector<StoredResponse> Responses::copies_of(App& app, const std::string& id) {
    std::vector<StoredResponse> copies;
    const rules::Options rules = app.rules().options_for(id);
    if (!rules.keeps_object()) return copies;
    std::vector<Record> records = store_.with_variants(app, id);
    std::sort(records.begin(), records.end(),
              [](const Record& a, const Record& b) { return a.version > b.version; });
    for (Record& record : records)
        if (auto copy = open(std::move(record), rules)) copies.push_back(std::move(*copy));
    return copies;
}

Lookup Responses::find(App& app, const Request& request) {
    auto copies = look_up([&] { return copies_of(app, request.id); });
    Lookup found;
    for (StoredResponse& copy : copies) {
        const bool is_response = !copy.notes.link_only;
        if (is_response && std::string_view{found.miss} == "uri-miss") found.miss = "vary-miss";
        if (!answers(copy, request)) continue;
        if (copy.is_link() &&
            (copy.is_partial() ? request.has("Range") && !found.link : !found.link || found.link->is_partial()))
            found.link = copy;
        if (!is_response) continue;
        if (!copy.is_partial() || covers(copy.head, request, clock_.wall())) {
            // The newest counts; but a fresh part may serve where the whole is stale, and the reverse.
            if (!found.copy || (found.copy->freshness.stale() && !copy.freshness.stale() &&
                                (copy.is_partial() || found.copy->is_partial())))
                found.copy = std::move(copy);
            continue;
        }
        found.miss = "partial";
        if (request.is_plain() && !found.fragment && is_resumable(copy, clock_.wall()))
            found.fragment = std::move(copy);
    }
    return found;
}

// The link's selection has every header that the chain depends on. Cookies that were set along the chain can no
// longer be matched, so the digest names the variant.
std::optional<StoredResponse> Responses::target_of(App& app, const Request& asked, const StoredResponse& link) {
    const Request moved = asked.moved_to(link.notes.url);
    const auto is_named = [&](const Selection& selection) {
        return selection.digest == link.notes.target_digest && selection.has_coding_for(asked) &&
               (!selection.languages || selection.languages == link.selection.languages);
    };
    for (StoredResponse& copy : copies_of(app, link.record.origin.target))
        if (!copy.is(link) && copy.is_partial() == link.is_partial() &&
            (is_named(copy.selection) || answers(copy, moved)))
            return std::move(copy);
    return std::nullopt;
}

std::optional<StoredResponse> Responses::content_of(App& app, const Request& asked, StoredResponse copy) {
    for (std::size_t hops = 0; copy.is_link(); ++hops) {
        auto target = hops < protocol::max_redirects ? target_of(app, asked, copy) : std::nullopt;
        if (!target) return std::nullopt;
        if (!target->is_link()) target->notes.url = copy.notes.url;
        if (copy.notes.upstream_status != 0) target->notes.upstream_status = copy.notes.upstream_status;
        copy = std::move(*target);
        copy.make_stale();
    }
    return copy;
}

std::optional<StoredResponse> Responses::follow(App& app, const Request& asked, const StoredResponse& link) {
    auto target = look_up([&] { return content_of(app, asked, link); });
    const bool serves =
        target && (target->is_partial() ? covers(target->head, asked, clock_.wall()) : !is_redirect(target->head));
    return serves ? target : std::nullopt;
}

Lookup Responses::find_earlier_target(App& app, const Request& asked, const Request& request) {
    return look_up([&] {
        Lookup found;
        for (const StoredResponse& link : copies_of(app, asked.id)) {
            if (!link.is_link() || !answers(link, asked) ||
                Url::parse(link.notes.url).without_query() != request.url.without_query())
                continue;
            auto target = target_of(app, asked, link);
            const auto validator = target ? strong_validator(target->head.headers, clock_.wall()) : std::nullopt;
            if (!validator || validator != find_header(target->head.headers, "ETag")) continue;
            if (target->head.status == 200) found.copy = std::move(target);
            else if (request.is_plain() && is_resumable(*target, clock_.wall())) found.fragment = std::move(target);
        }
        return found;
    });
}

ReceivedHead Responses::receive(const Request& request, Head head, Duration asked, bool decoded) const {
    if (!find_header(head.headers, "Date")) head.headers.push_back({"Date", format_date(clock_.wall())});
    const Duration now = clock_.uptime();
    const Duration born = now - initial_age(head, clock_.wall(), now - asked);
    Selection selection = Selection::of(request, head, seal_);
    if (decoded) selection.coding = Selection::Coding::Decoded;
    else if (request.raw && find_header(head.headers, "Content-Encoding"))
        selection.coding = Selection::Coding::Raw;
    return {std::move(head), std::move(selection), born};
}

store::ResponseInfo Responses::origin_of(Record record, ReceivedHead received, Annotations notes) const {
    Head& head = received.head;
    protocol::remove_hop_headers(head.headers);
    if (head.status != 204) protocol::set_header(head.headers, "Content-Length", std::to_string(record.size));
    for (const std::string& name : Directives::of(head.headers).no_cache_fields)
        if (name != "cache-control") protocol::erase_header(head.headers, name);
    const Duration age = clock_.uptime() - received.born;
    store::ResponseInfo origin{head.status, std::nullopt, {}, record.origin.target};
    if (!notes.link_only)
        origin.lifetime = (is_for_offline_only(head) ? Duration{} : lifetime_of(head, clock_.wall())) - age;
    origin.head =
        StoredResponse{std::move(record), std::move(head), std::move(received.selection), {}, std::move(notes), age}
            .seal_head(seal_);
    return origin;
}

void Responses::amend(App& app, const StoredResponse& copy, const std::function<void(Record&)>& change) {
    const auto old = store_.find(app, copy.record.id);
    if (!old || old->version != copy.record.version) return;
    Record record = *old;
    change(record);
    writes_.revise(app, *old, record);
}

void Responses::amend_in_background(App& app, const StoredResponse& copy,
                                    const std::function<void(Record&)>& change) {
    store_.use_in_background([&] { amend(app, copy, change); });
}

StoredResponse Responses::freshen(App& app, const Request& request, StoredResponse copy, const ReceivedHead& newer,
                                  bool save) {
    const bool was_offline_only = is_for_offline_only(copy.head);
    update_headers(copy.head, newer.head);
    // A link's selection is its whole chain's, and whether the chain still ends well is yet to be seen.
    if (!copy.is_link()) {
        const auto coding = copy.selection.coding;
        copy.selection = Selection::of(request, copy.head, seal_);
        copy.selection.coding = coding;
        copy.notes = {.url = copy.notes.url};
    }
    const Duration age = clock_.uptime() - newer.born;
    copy.freshness = {Directives::of(copy.head.headers), age, lifetime_of(copy.head, clock_.wall()) - age,
                      copy.freshness.pinned};
    Request as_get = request;
    as_get.method = "GET";
    if (!save || !(was_offline_only || is_storable(as_get, copy.head, clock_.wall()))) return copy;
    // If this fails, the copy is still good for this one request.
    base::best_effort("renew a stored response", [&] {
        amend_in_background(app, copy, [&](Record& record) {
            record.written = store_.now();
            record.type = object_type_of(copy.head);
            record.origin = origin_of(record, {copy.head, copy.selection, newer.born}, copy.notes);
        });
    });
    return copy;
}

void Responses::expire(App& app, const StoredResponse& copy) {
    base::best_effort("expire a stored response", [&] {
        amend_in_background(app, copy, [](Record& record) { record.origin.lifetime = Duration{}; });
    });
}

// One that is a link, or has a level, still says what the app wants kept.
void Responses::drop_redirect(App& app, const StoredResponse& copy) {
    if (copy.is_link() || copy.record.level != level::requested) return expire(app, copy);
    base::best_effort("drop a redirect", [&] {
        store_.use_in_background([&] {
            if (const auto record = store_.find(app, copy.record.id, copy.record.version))
                store_.drop(*record, Event::Kind::Removed);
        });
    });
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
    if (all.pin != copy.record.pin && base::attempt([&] { amend_in_background(app, copy, apply); }).ok()) return;
    all.pin = copy.record.pin;
    if (all.level != copy.record.own_level || all.tags != copy.record.tags) amend_in_background(app, copy, apply);
}

void Responses::note_use(App& app, const StoredResponse& link) {
    base::best_effort("count the use of a redirect", [&] {
        store_.use([&] {
            if (const auto record = store_.find(app, link.record.id)) store_.note_use(record->slot);
        });
    });
}

void Responses::invalidate(App& app, const std::string& id, const system::Action& done) {
    if (outbox_.find(app.key(), id)) return done();
    store_.note_activity();
    removals_.remove(
        app, id, std::nullopt, cache::Removals::Reach::Device, [done](const Result<std::uint64_t>& removed) {
            if (!removed.ok())
                base::log_failure(base::Severity::Warning, "drop an outdated response", removed.error());
            done();
        });
}

void Responses::count_miss(App& app, const Request& request) {
    base::best_effort("count a miss", [&] {
        store_.use([&] {
            log_.record(app, request.id, objectcache::Request::Kind::Miss, app.rules().options_for(request.id));
        });
    });
}

} // namespace objectcache::http
