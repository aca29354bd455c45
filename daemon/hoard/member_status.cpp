#include "hoard/member_status.hpp"

#include "cache/record_info.hpp"
#include "http/prefetch.hpp"
#include "http_client/failures.hpp"
#include "protocol/sets.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

using protocol::max_redirects;

http::Request request_for(std::string_view url, const HoardOptions& options) {
    return {url, {.headers = options.headers, .ca_certificates = options.ca_certificates, .tags = options.tags}};
}

void note_lifetime(MemberStatus& status, std::optional<Duration> time_left) {
    if (time_left) status.good_for = std::min(status.good_for.value_or(*time_left), *time_left);
}

} // namespace

void check_fetch_options(const HoardOptions& options) {
    const http::Request request = request_for("http://localhost/", options);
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

MemberStatus MemberLookup::inspect(const store::Set& set, const HoardOptions& options, const store::Member& member,
                                   std::size_t hops_done) const {
    MemberStatus status;
    const auto looked = base::attempt([&] {
        if (!app_.rules().options_for(member.id).keeps_object())
            throw Error{ErrorCode::Failed, "a rule forbids storing it"};
        // A server must not be able to send devices to other addresses.
        if (!set.remote && protocol::is_url(member.id)) look_up_url(options, member, hops_done, status);
        else look_up_id(set, member.id, status);
    });
    if (!looked.ok()) status.problem = looked.error();
    if (status.target && status.hop < hops_done) status.target.reset();
    if (status.present && set.level == level::pinned && status.level != level::pinned) {
        status.present = false;
        status.problem = Error{ErrorCode::NoSpace, "it is there, but the app may pin no more"};
    }
    return status;
}

void MemberLookup::look_up_id(const store::Set& set, const std::string& id, MemberStatus& status) const {
    const rules::Options rules = app_.rules().options_for(id);
    store_.use([&] {
        const auto record = store_.find(app_, id);
        if (!record) return;
        const protocol::Description description = cache::describe(*record, rules, store_.now());
        if (description.info.stale) return;
        status = {.present = true, .level = record->level, .size = record->size, .good_for = description.time_left};
    });
    if (status.present) return;
    if (!server_.exists())
        throw Error{ErrorCode::NotFound, "it is no URL and not on the device, and the app has no server"};
    if (!rules.syncs()) throw Error{ErrorCode::NotFound, "it is not on the device, and a rule keeps it private"};
    if (outbox_.find(app_.key(), id)) throw Error{ErrorCode::NotFound, "the app has removed it"};
    if (set.level <= level::popular && app_.admissions.rejects(id, rules))
        throw Error{ErrorCode::Failed, "its admission rule keeps it out"};
    status.target = PrefetchTarget{id};
}

void MemberLookup::look_up_url(const HoardOptions& options, const store::Member& member, std::size_t hops_done,
                               MemberStatus& status) const {
    http::Request request = request_for(member.id, options);
    request.store_options.add({.tags = member.tags});
    request.store_options.tags.resize(std::min(request.store_options.tags.size(), protocol::max_tags));
    for (std::size_t hop = 0; hop <= max_redirects; ++hop) {
        const auto target_this_hop = [&] {
            if (status.target && status.hop >= hops_done) return;
            status.target = PrefetchTarget{request.url.text, request};
            status.hop = hop;
        };
        const auto copy = responses_.find(app_, request).copy;
        if (!copy) return target_this_hop();
        const bool lasts = http::serves_offline(request, copy->freshness);
        if (copy->freshness.stale() || copy->head.status >= 400) target_this_hop();
        if (copy->head.status >= 400) throw http::error_of_status(request.url, copy->head.status);
        if (copy->freshness.stale() && !lasts)
            throw Error{ErrorCode::Failed,
                        base::quote(request.url.origin) + " forbids using it without asking again"};
        if (!lasts) note_lifetime(status, copy->freshness.time_left);
        status.stale = status.stale || copy->freshness.stale();
        status.level = std::min(status.level, copy->record.level);
        status.size += copy->record.size;
        auto next = request.redirected(copy->head);
        if (!next) {
            status.present = true;
            return;
        }
        request = std::move(*next);
        status.redirects.push_back(request.url.text);
    }
    status.target.reset();
    throw Error{ErrorCode::Failed, fmt::format("it redirects more than {} times", max_redirects)};
}

} // namespace objectcache::hoard
