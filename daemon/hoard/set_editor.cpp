#include "hoard/set_editor.hpp"

#include "base/log.hpp"
#include "hoard/hoard.hpp"
#include "hoard/set_addition.hpp"

namespace objectcache::hoard {

using base::Nothing;
using store::Set;

SetEditor::SetEditor(Hoard& hoard)
    : hoard_{hoard}, timer_{hoard.means().loop, [this] {
                                if (const auto stepped = base::attempt([&] { step(); });
                                    !stepped.ok() && !jobs_.empty())
                                    finish(stepped);
                            }} {}

SetEditor::~SetEditor() {
    for (const Job& job : jobs_)
        if (job.done) job.done(Error{ErrorCode::Offline, "the daemon is stopping, or the app was removed"});
}

void SetEditor::enqueue(Step edit, Done done) {
    jobs_.push_back({std::move(edit), std::move(done)});
    if (phase_ != Phase::Syncing) timer_.start({});
}

void SetEditor::review(Done done) {
    // One that has not begun will do.
    if (!done && jobs_.size() > 1) timer_.start({});
    else enqueue([] { return true; }, std::move(done));
}

void SetEditor::add(Addition addition, Done done) {
    const auto adding = std::make_shared<Adding>(hoard_, std::move(addition));
    enqueue([adding] { return adding->step(); },
            [adding, done = std::move(done)](const Result<Nothing>& outcome) {
                if (outcome.ok()) adding->announce();
                done(outcome);
            });
}

void SetEditor::remove(const std::string& name, std::vector<std::string> ids, base::Done<std::uint64_t> done) {
    protocol::check_members(ids);
    const auto count = std::make_shared<std::uint64_t>();
    const auto step = [this, name, ids = std::move(ids), count]() mutable {
        const auto set = hoard_.sets().find(hoard_.app().key(), name, false);
        if (!set) return true;
        hoard_.scheduler().interrupt(set->key);
        hoard_.sets().transaction([&] {
            for (std::size_t i = 0; i < page_size && !ids.empty(); ++i, ids.pop_back())
                if (const auto id = base::attempt([&] { return spelling_of(ids.back()); }); id.ok())
                    *count += hoard_.sets().remove(*set, id.value()) ? 1 : 0;
            if (hoard_.sets().page(*set, store::Sets::Listing::Named, 0, 1).empty()) retire(hoard_.sets(), *set);
        });
        return ids.empty();
    };
    enqueue(step, base::giving(count, std::move(done)));
}

void SetEditor::drop(std::function<bool(const Set&)> test, base::Done<bool> done) {
    const auto found = std::make_shared<bool>();
    const auto step = [this, test = std::move(test), found] {
        for (const auto& [key, set] : std::map{hoard_.own_sets()}) {
            if (set.name.empty() || !test(set)) continue;
            retire(hoard_.sets(), set);
            *found = true;
        }
        return true;
    };
    enqueue(step, base::giving(found, std::move(done)));
}

void SetEditor::step() {
    if (jobs_.empty() || phase_ == Phase::Syncing || !hoard_.knows_device()) return;
    hoard_.service().store().note_activity();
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
        if (changed_) hoard_.service().store().content().sync(go_on);
        else go_on(Nothing{});
    } else if (phase_ == Phase::Purging && purge_slice()) {
        phase_ = Phase::Syncing;
        hoard_.sets().sync(callbacks_.guard([this](const Result<Nothing>& synced) { finish(synced); }));
    }
}

void SetEditor::assign_levels() {
    const auto situations = hoard_.situations();
    for (const auto& [key, set] : hoard_.own_sets()) {
        const int level = hoard_.profile().level_of(set.name, situations);
        if (level == set.level) continue;
        hoard_.sets().change(Set{set}, [&](Set& changed) {
            changed.level = level;
            changed.settled = 0;
        });
    }
    hoard_.scheduler().review();
}

// The sets that have lost their level come first, since pins need their room.
bool SetEditor::level_slice() {
    for (const bool raising : {false, true}) {
        for (const auto& [key, set] : hoard_.own_sets()) {
            if (set.is_settled() || (set.level != 0) != raising) continue;
            store::MemberKey& reached = levelled_.try_emplace(key, set.settled).first->second;
            if (reached >= set.last) continue;
            const auto page = hoard_.sets().page(set, store::Sets::Listing::Touched, reached, 2 * page_size);
            std::vector<std::string> ids;
            for (const store::Member& member : page) ids.push_back(member.id);
            hoard_.relevel(ids);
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
    const auto set = hoard_.sets().at(hoard_.app().key(), key);
    if (set && !hoard_.sets().purge(*set, 2 * page_size)) return false;
    if (set && !set->name.empty()) hoard_.sets().change(*set, [last = reached](Set& done) { done.settled = last; });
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
    if (std::exchange(changed_, false)) hoard_.scheduler().wake();
    hoard_.scheduler().review();
    if (done) done(answer);
    else if (!answer.ok())
        base::log(base::Severity::Warning, std::string{"cannot apply a situation: "} + answer.error().what());
}

} // namespace objectcache::hoard
