#include "hoard/prefetch_task.hpp"

#include "hoard/hoard.hpp"

namespace objectcache::hoard {
namespace {

using base::Nothing;

Nothing judge(const sync::FetchResult& arrival) {
    if (arrival.kind == sync::FetchResult::Kind::Absent) throw absent_on_server();
    if (arrival.kind != sync::FetchResult::Kind::Skipped) return {};
    throw arrival.failure.value_or(
        arrival.refusal.value_or(Error{ErrorCode::Offline, "it has changed on its way"}));
}

void check_share(Hoard& hoard, std::uint64_t size, Usage others) {
    const cache::Budget& budget = hoard.service().budget();
    const replacement::Quota quota = budget.quota_of(hoard.app());
    const Usage held = hoard.service().store().eviction_index().usage_at(hoard.app().key(), level::popular);
    if (held.bytes + others.bytes + size > prediction::share_for_bets(budget.room_for(hoard.app())) ||
        held.objects + others.objects >= prediction::share_for_bets(quota.objects))
        throw Error{ErrorCode::NoSpace, "objects of level 20 are fetched only up to half of the app's room"};
}

} // namespace

Error absent_on_server() {
    return {ErrorCode::NotFound, "the server has no such object"};
}

void check_room(Hoard& hoard, const Target& target, Usage others) {
    if (!target.request && hoard.link() != nullptr && hoard.link()->receiver().has_begun(target.id)) return;
    if (hoard.sets().level_of(hoard.app().key(), target.id) == level::popular)
        check_share(hoard, target.size, others);
    cache::Put put{.id = target.id, .ahead = true};
    // Of a response, the headers are stored too.
    if (target.request) put.origin = {.status = 200, .head = std::string(256, ' ')};
    else put.remote = 1;
    hoard.use([&] { hoard.service().writes().check_room(hoard.app(), put, target.size, others.bytes); });
}

PrefetchTask::PrefetchTask(Hoard& hoard, const Target& target, system::Action on_news, std::uint64_t largest)
    : hoard_{hoard}, id_{target.id}, size_{target.size} {
    const auto started = base::attempt([&] {
        if (target.request) {
            prefetch_.emplace(hoard.means().downloads, hoard.app(), *target.request, largest, on_news);
            return;
        }
        if (hoard.link() == nullptr) throw Error{ErrorCode::Offline, "the app has no server"};
        hoard.link()->receiver().get(id_, {.purpose = sync::Need::For::Ahead, .owner = this},
                                     [this, on_news](const Result<sync::FetchResult>& arrival) {
                                         outcome_ = base::attempt([&] { return judge(arrival.value()); });
                                         unanswered_ = !arrival.ok();
                                         on_news();
                                     });
    });
    if (!started.ok()) outcome_ = started;
    on_news();
}

PrefetchTask::~PrefetchTask() {
    if (prefetch_ || outcome_ || hoard_.link() == nullptr) return;
    const Duration patience = hoard_.pause().empty() ? sync::broken_lifetime : sync::paused_lifetime;
    base::attempt([&] { hoard_.link()->receiver().withdraw(id_, this, patience); });
}

std::optional<Result<Nothing>> PrefetchTask::outcome() const {
    return prefetch_ ? prefetch_->outcome() : outcome_;
}

bool PrefetchTask::found_nobody() const {
    const auto ended = outcome();
    if (!ended || ended->ok()) return false;
    if (prefetch_) return ended->error().code() == ErrorCode::Offline && !prefetch_->was_answered();
    return unanswered_ && !is_lack_of_room(ended->error());
}

std::uint64_t PrefetchTask::received() const {
    if (prefetch_) return prefetch_->received();
    if (outcome_) return outcome_->ok() ? size_ : 0;
    return hoard_.link() != nullptr ? hoard_.link()->receiver().received(id_) : 0;
}

} // namespace objectcache::hoard
