#include "hoard/prefetch_scheduler.hpp"

#include "base/log.hpp"
#include "hoard/hoard.hpp"
#include "sync/backoff.hpp"

namespace objectcache::hoard {
namespace {

/// They take about half an hour. After that, only a change tries again.
constexpr unsigned most_retries = 12;

} // namespace

void PrefetchScheduler::Stretch::cover(const Stretch& other) {
    *this = {std::min(after, other.after), std::max(up_to, other.up_to),
             std::min(thorough_after, other.thorough_after)};
}

PrefetchScheduler::PrefetchScheduler(Hoard& hoard)
    : hoard_{hoard}, timer_{hoard.means().loop,
                            [this] {
                                const auto stepped = base::attempt([&] { step(); });
                                if (!stepped.ok()) {
                                    base::log(base::Severity::Warning,
                                              std::string{"cannot hoard: "} + stepped.error().what());
                                    abandon();
                                }
                                hoard_.note_progress();
                            }},
      retry_{hoard.means().loop, [this] { retry(); }} {}

void PrefetchScheduler::add(store::SetKey set, const Stretch& stretch) {
    due_[set].cover(stretch);
    review();
}

void PrefetchScheduler::wake() {
    silent_.clear();
    retries_ = 0;
    for (const auto& [key, set] : hoard_.own_sets())
        if (set.level != 0 && set.name != protocol::predicted_key) add(key, {0, INT64_MAX});
}

void PrefetchScheduler::insist(const store::Set& set, store::MemberKey thorough_after) {
    silent_.clear();
    retries_ = 0;
    if (set.level != 0 && set.name != protocol::predicted_key) add(set.key, {0, INT64_MAX, thorough_after});
}

void PrefetchScheduler::renew(store::SetKey set, store::MemberKey member) {
    add(set, {member - 1, member});
}

void PrefetchScheduler::retry() {
    silent_.clear();
    for (const store::SetKey set : std::exchange(failed_, {})) add(set, {0, INT64_MAX});
}

void PrefetchScheduler::interrupt(store::SetKey set) {
    if (batch_ && batch_->set().key == set) put_back();
    review();
}

void PrefetchScheduler::put_back() {
    due_[batch_->set().key].cover(taken_);
    batch_.reset();
}

void PrefetchScheduler::abandon() {
    batch_.reset();
    due_.clear();
    failed_.clear();
    retry_.stop();
    review();
}

std::uint64_t PrefetchScheduler::arriving(store::SetKey set) const {
    return batch_ && batch_->set().key == set ? batch_->arriving() : 0;
}

std::optional<store::Set> PrefetchScheduler::most_urgent() {
    std::optional<store::Set> best;
    for (auto each = due_.begin(); each != due_.end();) {
        const auto set = hoard_.sets().at(hoard_.app().key(), each->first);
        const bool running = batch_ && batch_->set().key == each->first;
        if (!running && (!set || set->level == 0 || each->second.after >= each->second.up_to)) {
            each = due_.erase(each);
            continue;
        }
        if (!running && (!best || set->level > best->level)) best = set;
        ++each;
    }
    return best;
}

void PrefetchScheduler::step() {
    const bool paused = !hoard_.knows_device() || !hoard_.pause().empty();
    if (batch_) {
        const auto set = hoard_.sets().at(hoard_.app().key(), batch_->set().key);
        if (paused || !set || set->level != batch_->set().level) put_back();
    }
    const auto next = most_urgent();
    if (paused) return;
    // Until the editor is done, stored objects may not have their levels.
    if (next && next->level > level() && hoard_.editor().is_idle()) scan(*next);
    if (batch_) {
        batch_->advance();
        if (!batch_->is_done()) return;
        if (batch_->deserves_retry()) failed_.insert(batch_->set().key);
        batch_.reset();
        review();
    }
    if (!due_.empty()) return;
    silent_.clear();
    if (!failed_.empty() && !retry_.running() && retries_ < most_retries)
        retry_.start(4 * sync::backoff(++retries_));
}

void PrefetchScheduler::scan(const store::Set& set) {
    hoard_.service().store().note_activity();
    Stretch& stretch = due_.at(set.key);
    auto page = hoard_.sets().page(set, store::Sets::Listing::Named, stretch.after, page_size);
    std::erase_if(page, [&](const store::Member& member) { return member.key > stretch.up_to; });
    const Stretch taken{stretch.after, page.empty() ? 0 : page.back().key, stretch.thorough_after};
    if (page.size() < page_size) stretch = {};
    else stretch.after = taken.up_to;
    review();
    auto batch = std::make_unique<PrefetchBatch>(hoard_, set, std::move(page), taken.thorough_after, silent_,
                                                 [this] { review(); });
    if (batch->is_done()) return;
    if (batch_) put_back();
    batch_ = std::move(batch);
    taken_ = taken;
}

} // namespace objectcache::hoard
