#include "hoard/member_status.hpp"

#include "cache/record_info.hpp"
#include "http/prefetch.hpp"
#include "http_client/failures.hpp"
#include "protocol/sets.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

using protocol::max_redirects;

void note_lifetime(MemberStatus& status, std::optional<Duration> time_left) {
    if (time_left) status.good_for = std::min(status.good_for.value_or(*time_left), *time_left);
}

/// Throws why it cannot be counted on offline.
void note_copy(const http::Request& request, const http::StoredResponse& copy, MemberStatus& status) {
    const bool lasts = http::serves_offline(request, copy.freshness);
    status.upstream_status = copy.notes.upstream_status;
    if (copy.head.status >= 400)
        throw Error{http::error_code_of_status(copy.head.status),
                    fmt::format("its server answers with status {}", copy.head.status)};
    if (status.upstream_status == 200)
        throw Error{ErrorCode::Failed, "the server has a newer version, which is not stored"};
    if (copy.freshness.stale() && !lasts)
        throw Error{ErrorCode::Failed,
                    "its server forbids using it without asking again; only a snapshot overrides that"};
    if (!lasts) note_lifetime(status, copy.freshness.time_left);
    status.stale = status.stale || copy.freshness.stale();
    status.level = std::min(status.level, copy.record.level);
    status.size += copy.record.size;
}

} // namespace

void check_fetch_options(const HoardOptions& options) {
    const http::Request request{
        "http://localhost/",
        {.headers = options.headers, .ca_certificates = options.ca_certificates, .tags = options.tags}};
    if (!request.is_plain() || request.has("Cache-Control") || request.demands_fresh())
        throw Error{ErrorCode::InvalidArgument, "a set's URLs are fetched whole, so its headers can have no range, "
                                                "no condition and no Cache-Control"};
}

void MemberLookup::note_activity() const {
    store_.note_activity();
}

bool MemberLookup::needs(const PrefetchTarget& target) const {
    const rules::Options rules = app_.rules().options_for(target.id);
    if (!rules.keeps_object()) return false;
    if (!target.request)
        return rules.syncs() && !app_.admissions.rejects(target.id, rules) &&
               !outbox_.find(app_.key(), target.id) &&
               !store_.use_in_background([&] { return reads_.is_fresh(app_, target.id); });
    const auto copy = responses_.find(app_, *target.request).copy;
    return !copy || copy->freshness.stale();
}

MemberStatus MemberLookup::inspect(const store::Set& set, const HoardOptions& options,
                                   const store::Member& member) const {
    MemberStatus status{.id = member.id};
    const auto looked = base::attempt([&] {
        // A server must not be able to send devices to other addresses.
        const MemberName name = set.remote ? MemberName{} : sets_.name_of(set, member);
        auto request = protocol::is_url(name.text) ? std::optional{sets_.request_for(set.account, name, options)}
                                                   : std::nullopt;
        if (request) status.id = request->id;
        if (!app_.rules().options_for(status.id).keeps_object())
            throw Error{ErrorCode::Failed, "a rule forbids storing it"};
        if (!request) return look_up_id(set, member.id, status);
        request->store_options.add({.tags = member.tags});
        request->store_options.tags.resize(std::min(request->store_options.tags.size(), protocol::max_tags));
        look_up_url(std::move(*request), status);
    });
    if (!looked.ok()) status.problem = looked.error();
    if (status.present && set.level == level::pinned && status.level != level::pinned) {
        status.present = false;
        status.problem = Error{ErrorCode::NoSpace, "it is there, but the app may pin no more"};
    }
    return status;
}

void MemberLookup::look_up_id(const store::Set& set, const std::string& id, MemberStatus& status) const {
    const rules::Options rules = app_.rules().options_for(id);
    // What the app has fetched under this key, with whatever headers.
    for (const http::StoredResponse& copy : responses_.use([&] { return responses_.copies_of(app_, id); })) {
        if (copy.seeded || copy.is_partial()) continue;
        note_copy({"http://localhost/", {}}, copy, status);
        status.present = true;
        return;
    }
    store_.use([&] {
        const auto record = store_.find(app_, id);
        if (!record) return;
        const protocol::Description description = cache::describe(*record, rules, store_.now());
        if (description.info.stale) return;
        status = {.present = true,
                  .level = record->level,
                  .size = record->size,
                  .good_for = description.time_left,
                  .id = id};
    });
    if (status.present) return;
    if (!set.account.empty()) throw Error{ErrorCode::NotFound, "it is no URL, and the account has no such object"};
    if (!server_.exists())
        throw Error{ErrorCode::NotFound, "it is no URL and not on the device, and the app has no server"};
    if (!rules.syncs()) throw Error{ErrorCode::NotFound, "it is not on the device, and a rule keeps it private"};
    if (outbox_.find(app_.key(), id)) throw Error{ErrorCode::NotFound, "the app has removed it"};
    if (set.level <= level::popular && app_.admissions.rejects(id, rules))
        throw Error{ErrorCode::Failed, "its admission rule keeps it out"};
    status.target = PrefetchTarget{id};
}

// A redirect that is fresh does not make its target stale.
std::optional<http::StoredResponse> MemberLookup::follow(const http::Request& request,
                                                         const http::Lookup& found) const {
    auto target = responses_.follow(app_, request, *found.link);
    auto next = target && found.copy && !found.copy->freshness.stale() ? request.redirected(found.copy->head)
                                                                       : std::nullopt;
    if (!next) return target;
    responses_.identify(app_, *next, &request);
    auto direct = responses_.find(app_, *next).copy;
    return direct && direct->is(*target) ? direct : target;
}

// It takes the way that a fetch would take without a network.
void MemberLookup::look_up_url(http::Request request, MemberStatus& status) const {
    status.target = PrefetchTarget{request.id, request};
    credentials_.authorize(request);
    const http::Request asked = request;
    for (std::size_t hop = 0; hop <= max_redirects; ++hop) {
        http::Lookup found = responses_.find(app_, request);
        if (found.link) {
            status.level = std::min(status.level, found.link->record.level);
            status.size += found.link->record.size;
            found.copy = follow(request, found);
        }
        if (!found.copy) return;
        note_copy(request, *found.copy, status);
        auto next = request.redirected(found.copy->head);
        if (!next) {
            status.present = true;
            if (!status.stale) status.target.reset();
            return;
        }
        request = std::move(*next);
        responses_.identify(app_, request, &asked);
        credentials_.authorize(request);
        status.redirects.push_back(request.id);
    }
}

} // namespace objectcache::hoard
