#include "hoard/prefetch_admission.hpp"

#include "prediction/prefetch_credit.hpp"

namespace objectcache::hoard {

std::optional<Error> PrefetchAdmission::refusal(const PrefetchTarget& target, Usage others) const {
    const auto checked = base::attempt([&] { check(target, others); });
    return checked.ok() ? std::nullopt : std::optional{checked.error()};
}

std::uint64_t PrefetchAdmission::room() const {
    return budget_.room_for(app_);
}

std::uint64_t PrefetchAdmission::objects_left() const {
    const std::uint64_t quota = budget_.quota_of(app_).objects;
    return quota - std::min<std::uint64_t>(quota, store_.eviction_index().usage(app_.key()).objects);
}

void PrefetchAdmission::check(const PrefetchTarget& target, Usage others) const {
    if (!target.request && server_.has_partial(target.id)) return;
    if (store_.sets().level_of(app_.key(), target.id) == level::popular) check_share(target.size, others);
    cache::Put put{.id = target.id, .ahead = true};
    // Of a response, the headers are stored too.
    if (target.request) put.origin = {.status = 200, .head = std::string(256, ' ')};
    else put.remote = 1;
    store_.use_in_background([&] { writes_.check_room(app_, put, target.size, others.bytes); });
}

void PrefetchAdmission::check_share(std::uint64_t size, Usage others) const {
    const Usage held = store_.eviction_index().usage_at(app_.key(), level::popular);
    if (held.bytes + others.bytes + size > prediction::speculative_share(room()) ||
        held.objects + others.objects >= prediction::speculative_share(budget_.quota_of(app_).objects))
        throw Error{ErrorCode::NoSpace, "objects of level 20 are fetched only up to half of the app's room"};
}

} // namespace objectcache::hoard
