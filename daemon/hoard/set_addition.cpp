#include "hoard/set_addition.hpp"

#include "base/units.hpp"
#include "hoard/member_status.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {

using base::kib;
using store::Set;

void check_request(const AddRequest& request) {
    protocol::check_own_set(request.name);
    protocol::check_members(request.ids);
    if (request.ids.empty()) throw Error{ErrorCode::InvalidArgument, "the list has no id and no URL"};
    check_fetch_options(request.options);
    if (!request.options.keys.empty() && request.options.keys.size() != request.ids.size())
        base::refuse(fmt::format("there are {} keys for {} URLs; give one for each", request.options.keys.size(),
                                 request.ids.size()));
    if (request.options.ignore_no_store && !protocol::is_snapshot(request.name))
        base::refuse("only a snapshot can keep a response that says no-store");
}

std::optional<Set> SetAddition::named() const {
    return sets_.find(request_.name, request_.revision.has_value(), request_.account);
}

bool SetAddition::step() {
    if (checked_ < request_.ids.size()) check_slice();
    if (checked_ < request_.ids.size()) return false;
    if (!set_) check_limits();
    sets_.storage().transaction([&] {
        if (!set_) begin();
        for (std::size_t i = 0; i < 2 * page_size && written_ < entries_.size(); ++i) {
            const Entry& entry = entries_[written_++];
            if (entry.is_new) sets_.storage().add(*set_, entry.id);
            if (!request_.revision && protocol::is_url(entry.name.text))
                sets_.save_name(*set_, entry.id, entry.name);
        }
        if (written_ == entries_.size()) complete();
    });
    return written_ == entries_.size();
}

void SetAddition::check_slice() {
    const auto old = request_.replace ? std::nullopt : named();
    for (std::size_t i = 0; i < 4 * page_size && checked_ < request_.ids.size(); ++i) {
        const auto& keys = request_.options.keys;
        MemberName name{std::move(request_.ids[checked_]), keys.empty() ? "" : keys[checked_]};
        ++checked_;
        const auto canonical =
            base::attempt([&] { return request_.revision ? name.text : sets_.id_for(request_.account, name); });
        if (!canonical.ok())
            throw Error{canonical.error().code(),
                        fmt::format("id {} of the list: {}", checked_, canonical.error().what())};
        const std::string& id = canonical.value();
        const bool is_new = !old || !sets_.storage().contains(*old, id);
        const bool is_own_id = protocol::bare_id(id) == name.text;
        if (!seen_.insert(id).second || (!is_new && is_own_id)) continue;
        if (is_new) bytes_ += store::Sets::cost_of(id) + (is_own_id ? 0 : name.text.size() + name.key.size() + 48);
        entries_.push_back({id, std::move(name), is_new});
    }
}

void SetAddition::check_limits() const {
    const auto old = named();
    const bool remote = request_.revision.has_value();
    const std::uint64_t more = bytes_ + request_.options.ca_certificates.size();
    const std::uint64_t freed = old && request_.replace ? old->bytes : 0;
    std::uint64_t own = more;
    std::uint64_t all = more;
    std::size_t count = old ? 0 : 1;
    for (const auto& [app, sets] : sets_.storage().apps())
        for (const auto& [key, set] : sets) all += set.bytes;
    for (const auto& [key, set] : sets_.all()) {
        own += set.bytes;
        if (!set.remote && set.name != protocol::predicted_key) ++count;
    }
    if (!remote) base::check_count("sets and snapshots per app", count, protocol::max_sets);
    const std::uint64_t budget = budget_.total();
    std::uint64_t limit = std::max<std::uint64_t>(budget / 16, 512 * kib);
    // The server's lists for other situations must leave room for those that count.
    if (remote && policy_.level_of(request_.name) == 0) limit /= 2;
    const bool over_own = own - freed > limit;
    if (!over_own) limit = std::max<std::uint64_t>(budget / 4, 1024 * kib);
    if (more > freed && (over_own || all - freed > limit))
        throw Error{ErrorCode::NoSpace,
                    fmt::format("the lists of {} sets would take more than {} of the budget",
                                over_own ? "the app's" : "all apps'", base::format_size(limit))};
}

void SetAddition::begin() {
    set_ = request_.replace ? std::nullopt : named();
    if (!set_) set_ = sets_.create(request_.revision.has_value(), request_.account);
}

void SetAddition::complete() {
    const HoardOptions& options = request_.options;
    if (!options.headers.empty() || !options.ca_certificates.empty() || !options.tags.empty() || options.raw ||
        options.ignore_no_store) {
        sets_.save_fetch_options(*set_, options);
        on_new_options_(set_->key);
        set_->last = 0;
    }
    if (!set_->name.empty()) return;
    if (const auto old = named()) sets_.mark_removed(*old);
    // In one step with the old one's end, so that no object is without its level meanwhile.
    const int level = policy_.level_of(request_.name);
    sets_.storage().change(*set_, [&](Set& set) {
        set.name = request_.name;
        set.revision = request_.revision.value_or(0);
        set.level = level;
        if (level == 0) set.settled = set.last;
    });
}

} // namespace objectcache::hoard
