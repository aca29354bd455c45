#include "hoard/member_status.hpp"

#include "base/packing.hpp"
#include "cache/record_info.hpp"
#include "hoard/hoard.hpp"
#include "http/prefetch.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

constexpr int recipe_format = 1;
using protocol::max_redirects;

std::string context_of(const store::Set& set) {
    return fmt::format("recipe of set {}", set.key);
}

http::Request request_for(std::string_view url, const HoardOptions& options) {
    return {url, {.headers = options.headers, .ca_certificates = options.ca_certificates, .tags = options.tags}};
}

void note_lifetime(MemberStatus& finding, std::optional<Duration> time_left) {
    if (time_left) finding.good_for = std::min(finding.good_for.value_or(*time_left), *time_left);
}

} // namespace

void check_recipe(const HoardOptions& options) {
    const http::Request request = request_for("http://localhost/", options);
    if (!request.is_plain() || request.has("Cache-Control") || request.insists())
        throw Error{ErrorCode::InvalidArgument, "a set's URLs are fetched whole, so its headers can have no range, "
                                                "no condition and no Cache-Control"};
}

HoardOptions read_recipe(Hoard& hoard, const store::Set& set) {
    HoardOptions options;
    const auto plain = hoard.service().seal().open(hoard.sets().recipe(set), context_of(set));
    if (!plain) return options;
    base::Unpacker in{*plain};
    if (in.read<int>() != recipe_format) return options;
    in(options.ca_certificates, options.tags);
    while (!in.at_end()) options.headers.push_back({in.read<std::string>(), in.read<std::string>()});
    return options;
}

void write_recipe(Hoard& hoard, const store::Set& set, const HoardOptions& options) {
    std::string plain;
    const base::Packer out{plain};
    out(recipe_format, options.ca_certificates, options.tags);
    for (const Header& header : options.headers) out(header.name, header.value);
    hoard.sets().save_recipe(set, hoard.service().seal().close(plain, context_of(set)));
}

MemberLookup::MemberLookup(Hoard& hoard, const store::Set& set)
    : hoard_{hoard}, set_{set}, options_{read_recipe(hoard, set)} {}

MemberStatus MemberLookup::inspect(const store::Member& member, std::size_t hops_done) const {
    MemberStatus finding;
    const auto looked = base::attempt([&] {
        if (!hoard_.app().rules().options_for(member.id).keeps_object())
            throw Error{ErrorCode::Failed, "a rule forbids storing it"};
        // A server must not be able to send devices to other addresses.
        if (!set_.remote && protocol::is_url(member.id)) look_up_url(member, hops_done, finding);
        else look_up_id(member.id, finding);
    });
    if (!looked.ok()) finding.problem = looked.error();
    if (finding.target && finding.hop < hops_done) finding.target.reset();
    if (finding.present && set_.level == level::pinned && finding.level != level::pinned) {
        finding.present = false;
        finding.problem = Error{ErrorCode::NoSpace, "it is there, but the app may pin no more"};
    }
    return finding;
}

void MemberLookup::look_up_id(const std::string& id, MemberStatus& finding) const {
    cache::App& app = hoard_.app();
    cache::ObjectStore& store = hoard_.service().store();
    const rules::Options rules = app.rules().options_for(id);
    store.use([&] {
        const auto record = store.find(app, id);
        if (!record) return;
        const protocol::Description description = cache::describe(*record, rules, store.now());
        if (description.info.stale) return;
        finding = {
            .present = true, .level = record->level, .size = record->size, .good_for = description.time_left};
    });
    if (finding.present) return;
    if (hoard_.link() == nullptr)
        throw Error{ErrorCode::NotFound, "it is no URL and not on the device, and the app has no server"};
    if (!rules.syncs()) throw Error{ErrorCode::NotFound, "it is not on the device, and a rule keeps it private"};
    if (hoard_.service().changes().outbox().find(app.key(), id))
        throw Error{ErrorCode::NotFound, "the app has removed it"};
    if (set_.level <= level::popular && app.admissions.declines(id, rules))
        throw Error{ErrorCode::Failed, "its admission rule keeps it out"};
    finding.target = Target{id};
}

void MemberLookup::look_up_url(const store::Member& member, std::size_t hops_done, MemberStatus& finding) const {
    http::Request request = request_for(member.id, options_);
    request.store_options.add({.tags = member.tags});
    request.store_options.tags.resize(std::min(request.store_options.tags.size(), protocol::max_tags));
    for (std::size_t hop = 0; hop <= max_redirects; ++hop) {
        const auto aim = [&] {
            if (finding.target && finding.hop >= hops_done) return;
            finding.target = Target{request.url.text, request};
            finding.hop = hop;
        };
        const auto copy = hoard_.means().downloads.responses().find(hoard_.app(), request).copy;
        if (!copy) return aim();
        const bool lasts = http::serves_offline(request, copy->freshness);
        if (copy->freshness.stale() || copy->head.status >= 400) aim();
        if (copy->head.status >= 400) throw http::error_of_status(request.url, copy->head.status);
        if (copy->freshness.stale() && !lasts)
            throw Error{ErrorCode::Failed,
                        base::quote(request.url.origin) + " forbids using it without asking again"};
        if (!lasts) note_lifetime(finding, copy->freshness.time_left);
        finding.stale = finding.stale || copy->freshness.stale();
        finding.level = std::min(finding.level, copy->record.level);
        finding.size += copy->record.size;
        auto next = request.redirected(copy->head);
        if (!next) {
            finding.present = true;
            return;
        }
        request = std::move(*next);
        finding.detours.push_back(request.url.text);
    }
    finding.target.reset();
    throw Error{ErrorCode::Failed, fmt::format("it redirects more than {} times", max_redirects)};
}

} // namespace objectcache::hoard
