#include "http/response_writer.hpp"

#include "base/packing.hpp"
#include "http/interception.hpp"
#include "http_client/head_parser.hpp"
#include "protocol/variants.hpp"

namespace objectcache::http {

ResponseWriter::Place ResponseWriter::place_for(cache::App& app, const Request& request, bool partial) {
    Place place{!partial, request.store_options};
    for (StoredResponse& copy : responses_.copies_of(app, request.id)) {
        const bool replaced = responses_.answers(copy, request);
        if (!copy.is_partial() && copy.record.id == request.id && !replaced) place.takes_id = false;
        if (!partial && !copy.is_partial()) {
            place.options.pin = place.options.pin || copy.record.pin;
            if (replaced) place.options.add(store_options_of(copy.record));
        }
        if (replaced && (!partial || (copy.is_partial() && copy.is_link())))
            place.replaced.push_back(std::move(copy));
    }
    if (const auto unkeyed = partial ? std::nullopt : Responses::without_key_rule(request)) {
        if (auto copy = succession_.current(app, *unkeyed)) {
            place.options.add(store_options_of(copy->record));
            place.replaced.push_back(std::move(*copy));
        }
    }
    place.options.tags.resize(std::min(place.options.tags.size(), protocol::max_tags));
    return place;
}

int ResponseWriter::level_for(cache::App& app, const Request& request, const Place& place) {
    const int ruled = store_.rules_for(app, request.id, {.status = 200}).level.value_or(level::requested);
    return place.options.pin ? level::pinned : std::max(place.options.level, ruled);
}

cache::Put ResponseWriter::make_put(const cache::App& app, const Request& request, Place place,
                                    const ReceivedHead& received, store::Record record, Annotations notes) const {
    record.app = app.key();
    record.id = request.id;
    if (!place.takes_id) {
        const auto part = Part::of(received.head);
        std::string identity;
        base::Packer{identity}(received.selection.digest, received.selection.languages,
                               part ? std::optional{part->span.first} : std::nullopt);
        if (received.selection.coding == Selection::Coding::Raw) identity += "raw";
        if (!record.origin.target.empty())
            identity += "link " + std::to_string(received.head.status == 206 ? 1 : 0);
        record.id.append(protocol::variant_mark(request.id))
            .append(seal_.digest(identity), 0, protocol::variant_digits);
    }
    return {.id = record.id,
            .options = {.type = object_type_of(received.head),
                        .level = place.options.level,
                        .tags = std::move(place.options.tags),
                        .pin = place.options.pin},
            .origin = responses_.origin_of(record, received, std::move(notes)),
            .ahead = request.ahead};
}

bool ResponseWriter::may_store(cache::App& app, const Request& request, const Head& head, int level,
                               const std::vector<StoredResponse>& replaced) {
    if (!app.rules().options_for(request.id).keeps_object()) return false;
    if (is_redirect(head)) {
        // Under the id of its own target it would lead to itself; and the account's next token needs no log-in.
        const auto misleads = base::attempt([&] {
            Request next = request.moved_to(find_header(head.headers, "Location").value_or(""));
            responses_.identify(app, next);
            if (!request.account.empty() && names_log_in(next.url)) return true;
            return next.id == request.id && (!request.key.empty() || next.url.text != request.url.text);
        });
        if (misleads.ok() ? misleads.value() : !request.key.empty()) return false;
    }
    if (is_storable(request, head, clock_.wall())) return true;
    if (level != level::pinned || head.status != 200 || request.method != "GET" || !request.may_store())
        return false;
    // The app's option holds for the copy's successors too.
    return !forbids_storing(head) || request.ignores_no_store ||
           std::any_of(replaced.begin(), replaced.end(),
                       [](const auto& copy) { return forbids_storing(copy.head); });
}

bool ResponseWriter::leads_to_fragment(cache::App& app, const Request& asked, const Place& place) {
    Request whole = asked;
    protocol::erase_header(whole.headers, "Range");
    return std::any_of(place.replaced.begin(), place.replaced.end(), [&](const StoredResponse& link) {
        const auto target = responses_.target_of(app, whole, link);
        return target && is_resumable(*target, clock_.wall());
    });
}

void ResponseWriter::add_obsolete(cache::App& app, const Request& asked, const Place& place, Plan& plan) {
    for (const StoredResponse& copy : place.replaced) {
        if (const auto target = succession_.sole_target(app, asked, copy)) plan.obsolete.push_back(target->record);
        if (protocol::subject_of(copy.record.id) != asked.id) plan.obsolete.push_back(copy.record);
    }
}

std::optional<ResponseWriter::Plan> ResponseWriter::plan(cache::App& app, const Hop& hop,
                                                         const ReceivedHead& received, std::uint64_t size,
                                                         bool fragment) {
    const Request& request = hop.request;
    const Head& head = received.head;
    const bool partial = head.status == 206;
    Place place = place_for(app, request, partial);
    for (const StoredResponse& copy : place.replaced)
        if (!copy.is_partial() && !succession_.may_replace(app, request, copy, head)) return std::nullopt;

    Plan plan;
    add_obsolete(app, request, place, plan);
    std::vector<StoredResponse> predecessors = place.replaced;
    int inherited = 0;
    for (const auto& referral : hop.referrals) {
        if (!referral->fill->may_store(referral->asked.store_options.tags) ||
            !succession_.may_link(app, *referral, request.url, head))
            continue;
        const Place asked = place_for(app, referral->asked, partial);
        if (partial && !fragment && leads_to_fragment(app, referral->asked, asked)) continue;
        plan.referrals.push_back(referral);
        add_obsolete(app, referral->asked, asked, plan);
        if (partial) continue;
        inherited = std::max(inherited, level_for(app, referral->asked, asked));
        place.options.add({.tags = asked.options.tags});
        for (const StoredResponse& copy : asked.replaced)
            if (auto content = copy.is_partial() ? std::nullopt : responses_.content_of(app, referral->asked, copy))
                predecessors.push_back(std::move(*content));
    }
    place.options.tags.resize(std::min(place.options.tags.size(), protocol::max_tags));
    if (!may_store(app, request, head, std::max(inherited, level_for(app, request, place)), predecessors))
        return std::nullopt;

    const bool has_moved = !request.key.empty() && request.redirects != 0;
    plan.put = make_put(app, request, std::move(place), received, {.size = size},
                        {.url = has_moved ? request.url.text : ""});
    plan.put.inherited_level = inherited;
    std::erase_if(plan.obsolete, [&](const store::Record& record) {
        // The other parts of the same URL stay.
        return record.id == plan.put.id || (partial && protocol::subject_of(record.id) == request.id);
    });

    // The largest of what goes for it lends it its room, so that a pinned copy can be replaced in a full cache.
    std::vector<store::Record> leaving = plan.obsolete;
    for (const StoredResponse& copy : predecessors)
        if (copy.notes.url.empty() || copy.record.id == plan.put.id) leaving.push_back(copy.record);
    const auto largest = std::max_element(leaving.begin(), leaving.end(), [](const auto& a, const auto& b) {
        return std::tie(a.level, a.cost) < std::tie(b.level, b.cost);
    });
    if (!partial && largest != leaving.end() && largest->id != plan.put.id && largest->origin.status != 0)
        plan.put.displaces = largest->id;
    return plan;
}

void ResponseWriter::drop_if_current(cache::App& app, const store::Record& record) {
    if (const auto current = store_.find(app, record.id); current && current->version == record.version)
        store_.drop(*current, Event::Kind::Removed);
}

void ResponseWriter::complete(cache::App& app, const Request& request, const Plan& plan) {
    for (const store::Record& record : plan.obsolete) drop_if_current(app, record);
    drop_replaced(app, request, plan.put.id, plan.put.origin.status == 206);
    if (plan.referrals.empty()) return;
    for (const StoredResponse& stored : responses_.copies_of(app, request.id))
        if (stored.record.id == plan.put.id)
            for (const auto& referral : plan.referrals) write_link(app, *referral, request.url, stored);
}

void ResponseWriter::drop_replaced(cache::App& app, const Request& request, const std::string& stored_id,
                                   bool partial) {
    std::size_t kept = 0;
    for (const StoredResponse& copy : responses_.copies_of(app, request.id)) {
        if (copy.record.id == stored_id) continue;
        if (!partial && responses_.answers(copy, request)) store_.drop(copy.record, Event::Kind::Removed);
        else if (++kept >= protocol::max_variants && copy.record.level != level::pinned)
            store_.drop(copy.record, Event::Kind::Evicted);
    }
}

void ResponseWriter::link(cache::App& app, const Referral& referral, const Url& url, const StoredResponse& target) {
    if (referral.asked.method != "GET" || target.is_partial() || target.head.status >= 400 ||
        !referral.fill->may_store(referral.asked.store_options.tags))
        return;
    base::best_effort("remember where a redirect led", [&] {
        store_.use_in_background([&] {
            if (!succession_.may_link(app, referral, url, target.head))
                return succession_.note_refused(app, referral, url);
            Plan plan;
            add_obsolete(app, referral.asked, place_for(app, referral.asked, false), plan);
            for (const store::Record& record : plan.obsolete)
                if (record.id != target.record.id) drop_if_current(app, record);
            write_link(app, referral, url, target);
        });
    });
}

Selection ResponseWriter::link_selection(const Referral& referral, const Head& target) const {
    Head chain;
    for (const auto& names : {referral.vary, tokens_in(target.headers, "Vary")})
        for (const std::string& name : names) chain.headers.push_back({"Vary", name});
    if (referral.all_public && Directives::of(target.headers).is_public)
        chain.headers.push_back({"Cache-Control", "public"});
    return Selection::of(referral.asked, chain, seal_);
}

void ResponseWriter::write_link(cache::App& app, const Referral& referral, const Url& url,
                                const StoredResponse& target) {
    const Request& asked = referral.asked;
    const bool partial = target.is_partial();
    const std::string subject{protocol::subject_of(target.record.id)};
    if (subject == asked.id && responses_.answers(target, asked)) return;
    if (!app.rules().options_for(asked.id).keeps_object()) return;

    Place place = place_for(app, asked, partial);
    if (subject == asked.id) place.options.add(store_options_of(target.record));
    const auto found = std::find_if(place.replaced.begin(), place.replaced.end(), [&](const StoredResponse& copy) {
        return copy.is_partial() == partial && protocol::subject_of(copy.record.id) == asked.id;
    });
    const StoredResponse* old = found != place.replaced.end() ? &*found : nullptr;

    // Of a redirect that may not be stored, it keeps only the status.
    Annotations notes{url.text, target.selection.digest};
    ReceivedHead received{
        {.status = partial ? 206 : referral.first_status}, link_selection(referral, target.head), clock_.uptime()};
    const bool is_old_redirect = old != nullptr && (old->is_link() || is_redirect(old->head));
    const bool has_new_redirect = !partial && referral.first && subject != asked.id &&
                                  is_storable(asked, referral.first->head, clock_.wall());
    if (has_new_redirect) {
        received.head = referral.first->head;
        received.born = referral.first->born;
    } else if (!partial && !referral.first && is_old_redirect && !old->notes.link_only) {
        received.head = old->head;
        received.born -= old->freshness.age;
    } else {
        notes.link_only = true;
    }

    if (!is_old_redirect || (old->is_link() && old->record.origin.target != subject)) {
        cache::Put put = make_put(app, asked, place, received, {.origin = {.target = subject}}, notes);
        if (old != nullptr && old->record.id != put.id) put.displaces = old->record.id;
        if (partial) put.options.level = level::requested;
        if (partial) put.options.pin = false;
        writes_.store(app, put, {}, cache::Fills::earliest);
        return drop_replaced(app, asked, put.id, partial);
    }

    store_.note_use(old->record.slot);
    // A new signature alone is not worth a write.
    if (old->is_link()) notes.url = old->notes.url;
    const bool renews =
        has_new_redirect || notes != old->notes || received.selection.digest != old->selection.digest;
    responses_.amend(app, *old, [&](store::Record& record) {
        record.tags = place.options.tags;
        if (!partial) record.own_level = place.options.level;
        if (!partial) record.pin = place.options.pin;
        if (!renews) return;
        record.written = store_.now();
        record.origin.target = subject;
        record.origin = responses_.origin_of(record, received, notes);
    });
}

} // namespace objectcache::http
