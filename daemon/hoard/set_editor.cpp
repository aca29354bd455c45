#include "hoard/set_editor.hpp"

#include "base/log.hpp"

namespace objectcache::hoard {

using base::Nothing;
using store::Set;

SetEditor::SetEditor(system::EventLoop& loop, AppSets& sets, HoardPolicy& policy, cache::ObjectStore& store,
                     const cache::Budget& budget)
    : sets_{sets}, policy_{policy}, store_{store}, budget_{budget},
      timer_{loop, [this] {
                 const auto stepped = base::attempt([&] { step(); });
                 if (stepped.ok()) return;
                 if (jobs_.empty()) base::log_failure(base::Severity::Warning, "change a set", stepped.error());
                 else finish(stepped);
             }} {}

SetEditor::~SetEditor() {
    for (const Job& job : jobs_)
        if (job.done) job.done(Error{ErrorCode::Offline, "the daemon is stopping, or the app was removed"});
}

void SetEditor::enqueue(Step edit, Done done) {
    jobs_.push_back({std::move(edit), std::move(done)});
    if (phase_ != Phase::Syncing) timer_.start({});
}

void SetEditor::update_levels(Done done) {
    // One that has not begun will do.
    if (!done && jobs_.size() > 1) timer_.start({});
    else enqueue([] { return true; }, std::move(done));
}

void SetEditor::edit_profile(const std::function<void(Profile&)>& change, Done done) {
    if (policy_.edit(change) || done) update_levels(std::move(done));
    profile_edited.emit();
}

void SetEditor::add(AddRequest request, Done done) {
    const auto addition = std::make_shared<SetAddition>(sets_, policy_, budget_, std::move(request),
                                                        [this](store::SetKey set) { set_altered.emit(set); });
    enqueue([addition] { return addition->step(); },
            [this, addition, done = std::move(done)](const Result<Nothing>& outcome) {
                if (const auto set = outcome.ok() ? addition->named() : std::nullopt)
                    members_added.emit(*set, addition->changed_after());
                done(outcome);
            });
}

void SetEditor::remove(const std::string& name, const std::string& account, std::vector<std::string> ids,
                       base::Done<std::uint64_t> done) {
    protocol::check_members(ids);
    const auto count = std::make_shared<std::uint64_t>();
    const auto step = [this, name, account, ids = std::move(ids), count]() mutable {
        const auto set = sets_.find(name, false, sets_.owner_of(name, account));
        if (!set) return true;
        set_altered.emit(set->key);
        sets_.storage().transaction([&] {
            for (std::size_t i = 0; i < page_size && !ids.empty(); ++i, ids.pop_back()) {
                // A member may still have the id from before a rule has changed.
                const auto id = base::attempt([&] { return sets_.id_for(set->account, {ids.back()}); });
                if ((id.ok() && sets_.storage().remove(*set, id.value())) ||
                    sets_.storage().remove(*set, protocol::in_account(set->account, ids.back())))
                    ++*count;
            }
            if (sets_.storage().page(*set, store::Sets::Listing::Named, 0, 1).empty()) sets_.mark_removed(*set);
        });
        return ids.empty();
    };
    enqueue(step, base::giving(count, std::move(done)));
}

void SetEditor::drop(std::function<bool(const Set&)> test, base::Done<bool> done) {
    const auto found = std::make_shared<bool>();
    const auto step = [this, test = std::move(test), found] {
        for (const auto& [key, set] : std::map{sets_.all()}) {
            if (set.name.empty() || !test(set)) continue;
            sets_.mark_removed(set);
            *found = true;
        }
        return true;
    };
    enqueue(step, base::giving(found, std::move(done)));
}

void SetEditor::step() {
    if (jobs_.empty() || phase_ == Phase::Syncing || !policy_.knows_device()) return;
    store_.note_activity();
    timer_.start({});
    if (phase_ == Phase::Editing) {
        // One that fails may have left a set half filled, which the other phases clear away.
        const auto edited = base::attempt(jobs_.front().edit);
        if (!edited.ok()) failure_ = edited.error();
        if (edited.ok() && !edited.value()) return;
        assign_levels();
        phase_ = Phase::Levelling;
    } else if (phase_ == Phase::Levelling && level_slice()) {
        // A set must not count as settled on disk before its objects' levels are there.
        phase_ = Phase::Syncing;
        const auto go_on = callbacks_.guard([this](const Result<Nothing>& synced) {
            if (!synced.ok()) return finish(synced);
            phase_ = Phase::Purging;
            timer_.start({});
        });
        if (changed_) store_.content().sync(go_on);
        else go_on(Nothing{});
    } else if (phase_ == Phase::Purging && purge_slice()) {
        phase_ = Phase::Syncing;
        sets_.storage().sync(callbacks_.guard([this](const Result<Nothing>& synced) { finish(synced); }));
    }
}

void SetEditor::assign_levels() {
    const auto situations = policy_.situations();
    for (const auto& [key, set] : sets_.all()) {
        const int level = policy_.profile().level_of(set.name, situations);
        if (level == set.level) continue;
        sets_.storage().change(Set{set}, [&](Set& changed) {
            changed.level = level;
            changed.settled = 0;
        });
    }
    progressed.emit();
}

// The sets that have lost their level come first, since pins need their room.
bool SetEditor::level_slice() {
    for (const bool raising : {false, true}) {
        for (const auto& [key, set] : sets_.all()) {
            if (set.is_settled() || (set.level != 0) != raising) continue;
            store::MemberKey& reached = levelled_.try_emplace(key, set.settled).first->second;
            if (reached >= set.last) continue;
            const auto page = sets_.storage().page(set, store::Sets::Listing::Touched, reached, 2 * page_size);
            std::vector<std::string> ids;
            for (const store::Member& member : page) ids.push_back(member.id);
            sets_.update_level(ids);
            reached = page.empty() ? set.last : page.back().key;
            changed_ = changed_ || set.name != protocol::predicted_key;
            return false;
        }
    }
    return true;
}

bool SetEditor::purge_slice() {
    if (levelled_.empty()) return true;
    const auto [key, reached] = *levelled_.begin();
    const auto set = sets_.at(key);
    if (set && !sets_.storage().purge(*set, 2 * page_size)) return false;
    if (set && !set->name.empty())
        sets_.storage().change(*set, [last = reached](Set& done) { done.settled = last; });
    levelled_.erase(key);
    return false;
}

void SetEditor::finish(const Result<Nothing>& outcome) {
    const Result<Nothing> answer = failure_ ? Result<Nothing>{*failure_} : outcome;
    const Done done = std::move(jobs_.front().done);
    jobs_.pop_front();
    phase_ = Phase::Editing;
    failure_.reset();
    levelled_.clear();
    timer_.start({});
    if (std::exchange(changed_, false)) objects_relevelled.emit();
    progressed.emit();
    if (done) done(answer);
    else if (!answer.ok()) base::log_failure(base::Severity::Warning, "apply a situation", answer.error());
}

} // namespace objectcache::hoard
