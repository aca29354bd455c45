#include "hoard/prefetch_scheduler.hpp"

#include "base/log.hpp"
#include "http_client/retry.hpp"
#include "protocol/variants.hpp"

namespace objectcache::hoard {
namespace {

/// They take about half an hour. After that, only a change tries again.
constexpr unsigned max_retries = 12;

} // namespace

void PrefetchScheduler::MemberRange::cover(const MemberRange& other) {
    *this = {std::min(after, other.after), std::max(up_to, other.up_to), std::min(force_after, other.force_after)};
}

PrefetchScheduler::PrefetchScheduler(system::EventLoop& loop, AppSets& sets, const HoardPolicy& policy,
                                     const SetEditor& editor, PrefetchBatch::Factory make_batch)
    : sets_{sets}, policy_{policy}, editor_{editor},
      make_batch_{std::move(make_batch)}, timer_{loop,
                                                 [this] {
                                                     if (!base::best_effort("hoard", [&] { step(); })) cancel_all();
                                                     progressed.emit();
                                                 }},
      retry_{loop, [this] { retry(); }} {}

void PrefetchScheduler::add(store::SetKey set, const MemberRange& range) {
    due_[set].cover(range);
    schedule_step();
}

void PrefetchScheduler::schedule_all() {
    unreachable_.clear();
    retries_ = 0;
    for (const auto& [key, set] : sets_.all())
        if (set.level != 0 && set.name != protocol::predicted_key) add(key, {0, INT64_MAX});
}

void PrefetchScheduler::force(const store::Set& set, store::MemberKey force_after) {
    unreachable_.clear();
    retries_ = 0;
    if (set.level != 0 && set.name != protocol::predicted_key) add(set.key, {0, INT64_MAX, force_after});
}

void PrefetchScheduler::schedule_account(std::string_view account) {
    for (const auto& [key, set] : sets_.all())
        if (set.account == account) force(set, INT64_MAX);
}

void PrefetchScheduler::schedule_member(std::string_view id) {
    for (const auto& [set, member] : sets_.positions_of(protocol::subject_of(id)))
        if (sets_.all().at(set).name != protocol::predicted_key) add(set, {member - 1, member});
}

void PrefetchScheduler::cancel_account(std::string_view account, const ClearOptions& options) {
    if (batch_ && batch_->set().account == account) requeue_batch();
    for (const auto& [key, set] : sets_.all()) {
        if (set.account != account) continue;
        due_.erase(key);
        failed_.erase(key);
        if (options.keep_pinned && set.level == level::pinned) force(set, INT64_MAX);
    }
    schedule_step();
}

bool PrefetchScheduler::force_named(const std::string& name, std::string_view account) {
    bool found = name.empty();
    for (const auto& [key, set] : sets_.all()) {
        if ((!name.empty() && set.name != name) || (!account.empty() && set.account != account)) continue;
        force(set);
        found = true;
    }
    return found;
}

// A response that is fetched again must get the tags of the one before it, or it would miss the next invalidation.
void PrefetchScheduler::note_drop(const store::Record& record, std::optional<Event::Kind> event) {
    const bool invalidated = event == Event::Kind::Invalidated;
    const bool tagged = record.origin.status != 0 && !record.tags.empty();
    if (record.level == level::requested || (!invalidated && !tagged)) return;
    for (const auto& [set, member] : sets_.positions_of(protocol::subject_of(record.id))) {
        if (sets_.all().at(set).name == protocol::predicted_key) continue;
        if (invalidated) add(set, {member - 1, member});
        if (tagged) sets_.storage().save_tags(member, record.tags);
    }
}

// An app clears its cache when its user signs out, after which the user's headers must fetch nothing.
void PrefetchScheduler::note_clear(const ClearOptions& options) {
    cancel_all();
    for (const auto& [key, set] : std::map{sets_.all()}) {
        const bool stays = options.keep_pinned && set.level == level::pinned;
        if (stays) force(set, INT64_MAX);
        HoardOptions stored = sets_.fetch_options(set);
        if (!stays && !std::exchange(stored.headers, {}).empty()) sets_.save_fetch_options(set, stored);
    }
}

void PrefetchScheduler::retry() {
    unreachable_.clear();
    for (const store::SetKey set : std::exchange(failed_, {})) add(set, {0, INT64_MAX});
}

void PrefetchScheduler::restart(store::SetKey set) {
    if (batch_ && batch_->set().key == set) requeue_batch();
    schedule_step();
}

void PrefetchScheduler::requeue_batch() {
    due_[batch_->set().key].cover(taken_);
    batch_.reset();
}

void PrefetchScheduler::cancel_all() {
    batch_.reset();
    due_.clear();
    failed_.clear();
    retry_.stop();
    schedule_step();
}

std::uint64_t PrefetchScheduler::arriving(store::SetKey set) const {
    return batch_ && batch_->set().key == set ? batch_->arriving() : 0;
}

std::optional<store::Set> PrefetchScheduler::next_set() {
    std::optional<store::Set> best;
    for (auto each = due_.begin(); each != due_.end();) {
        const auto set = sets_.at(each->first);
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
    const bool paused = !policy_.knows_device() || policy_.is_paused();
    if (batch_) {
        const auto set = sets_.at(batch_->set().key);
        if (paused || !set || set->level != batch_->set().level) requeue_batch();
    }
    const auto next = next_set();
    if (paused) return;
    // Until the editor is done, stored objects may not have their levels.
    if (next && next->level > level() && editor_.is_idle()) scan(*next);
    if (batch_) {
        batch_->advance();
        if (!batch_->is_done()) return;
        if (batch_->needs_retry()) failed_.insert(batch_->set().key);
        batch_.reset();
        schedule_step();
    }
    if (!due_.empty()) return;
    unreachable_.clear();
    if (!failed_.empty() && !retry_.running() && retries_ < max_retries)
        retry_.start(4 * http::backoff(++retries_));
}

void PrefetchScheduler::scan(const store::Set& set) {
    MemberRange& range = due_.at(set.key);
    auto page = sets_.storage().page(set, store::Sets::Listing::Named, range.after, page_size);
    std::erase_if(page, [&](const store::Member& member) { return member.key > range.up_to; });
    const MemberRange taken{range.after, page.empty() ? 0 : page.back().key, range.force_after};
    if (page.size() < page_size) range = {};
    else range.after = taken.up_to;
    schedule_step();
    auto batch = make_batch_({set, std::move(page), taken.force_after, unreachable_, [this] { schedule_step(); }});
    if (batch->is_done()) return;
    if (batch_) requeue_batch();
    batch_ = std::move(batch);
    taken_ = taken;
}

} // namespace objectcache::hoard
