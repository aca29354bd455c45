#include "hoard/readiness_check.hpp"

#include "base/units.hpp"
#include "cache/budget.hpp"
#include "hoard/app_sets.hpp"
#include "hoard/hoard_policy.hpp"
#include "hoard/member_status.hpp"
#include "hoard/predictive_prefetcher.hpp"
#include "hoard/prefetch_scheduler.hpp"
#include "hoard/set_editor.hpp"
#include "hoard/set_subscription.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

using base::quote;
using State = SetStatus::State;
using store::Set;

constexpr std::size_t most_surveys = 64;
constexpr auto named = store::Sets::Listing::Named;

/// What the last try came to says more than what is stored, unless that is there and only lacks its pin.
std::optional<Error> problem_of(const store::Member& member, const MemberStatus& finding) {
    return member.problem && finding.target ? member.problem : finding.problem;
}

void check_name(const std::string& name) {
    if (!protocol::is_ranking(name)) protocol::check_own_set(name);
}

} // namespace

ReadinessCheck::ReadinessCheck(system::EventLoop& loop, const AppSets& sets, const MemberLookup& lookup,
                               const HoardPolicy& policy, const SetEditor& editor, SetSubscription& subscription,
                               const PrefetchScheduler& scheduler, const PredictivePrefetcher& predictor)
    : clock_{loop.clock()}, sets_{sets}, lookup_{lookup}, policy_{policy}, editor_{editor},
      subscription_{subscription}, scheduler_{scheduler}, predictor_{predictor}, timer_{loop, [this] { step(); }} {}

ReadinessCheck::~ReadinessCheck() {
    for (const Survey& survey : surveys_)
        survey.done(Error{ErrorCode::Offline, "the daemon is stopping, or the app was removed"});
}

void ReadinessCheck::status(const std::string& name, Duration wait, base::Done<HoardStatus> done) {
    if (!name.empty()) check_name(name);
    base::check_count("questions about sets at a time", surveys_.size() + 1, most_surveys);
    if (wait > Duration{} && subscription_.is_idle() && subscription_.doubt(name)) subscription_.refresh();
    surveys_.push_back({name, clock_.uptime() + wait, std::move(done)});
    review();
}

void ReadinessCheck::await_rest(Duration wait, system::Action then) {
    surveys_.push_back({"", clock_.uptime() + wait, [then = std::move(then)](const auto&) { then(); }, true});
    review();
}

void ReadinessCheck::review() {
    if (!surveys_.empty()) timer_.start({});
}

bool ReadinessCheck::is_busy(const std::string& name) const {
    if (!policy_.knows_device() || !editor_.is_idle() || subscription_.is_busy(name)) return true;
    const auto is_due = [&](const auto& entry) {
        return (name.empty() || entry.second.name == name) && scheduler_.is_due(entry.first);
    };
    return !policy_.is_paused() && std::any_of(sets_.all().begin(), sets_.all().end(), is_due);
}

void ReadinessCheck::step() {
    const Duration now = clock_.uptime();
    std::optional<Duration> pause;
    for (auto survey = surveys_.begin(); survey != surveys_.end();) {
        const bool busy = is_busy(survey->name) || (survey->only_waits && !predictor_.is_idle());
        // Without the device's state nothing can be said, and that takes only moments.
        const bool waits = !survey->started && ((busy && now < survey->deadline) || !policy_.knows_device());
        const auto status = base::attempt([&]() -> std::optional<HoardStatus> {
            if (waits) return std::nullopt;
            if (survey->only_waits) return HoardStatus{};
            if (!survey->started) begin(*survey);
            survey->busy = survey->busy || busy;
            if (!survey->left.empty()) count_slice(*survey);
            return survey->left.empty() ? std::optional{conclude(*survey)} : std::nullopt;
        });
        if (status.ok() && !status.value()) {
            const Duration own = waits ? std::max(survey->deadline - now, Duration{20}) : Duration{};
            pause = std::min(pause.value_or(own), own);
            ++survey;
            continue;
        }
        const auto done = std::move(survey->done);
        survey = surveys_.erase(survey);
        done(base::attempt([&] { return *status.value(); }));
    }
    if (pause) timer_.start(*pause);
}

void ReadinessCheck::begin(Survey& survey) {
    survey.started = true;
    const auto situations = policy_.situations();
    const auto show = [&](const std::string& name) {
        if (survey.name.empty() || survey.name == name)
            survey.sets[name] = {.name = name, .level = policy_.profile().level_of(name, situations)};
        return survey.sets.contains(name);
    };
    for (const auto& [key, set] : sets_.all())
        if (!set.name.empty() && set.name != protocol::predicted_key && show(set.name)) survey.left.push_back(set);
    for (const Situation& situation : situations)
        if (situation.holds) show(protocol::SetName{situation.key, situation.value}.text());
    if (survey.sets.empty() && !survey.name.empty())
        throw Error{ErrorCode::NotFound, "there is no set " + quote(survey.name)};
}

void ReadinessCheck::count_slice(Survey& survey) {
    lookup_.note_activity();
    const Set& set = survey.left.back();
    SetStatus& status = survey.sets.at(set.name);
    const auto twin = set.remote ? sets_.find(set.name, false) : std::nullopt;
    const HoardOptions fetch_options = sets_.fetch_options(set);
    const auto page = sets_.storage().page(set, named, survey.reached, page_size);
    for (const store::Member& member : page) {
        if (twin && sets_.storage().contains(*twin, member.id)) continue;
        ++status.objects;
        const MemberStatus finding = lookup_.inspect(set, fetch_options, member);
        if (finding.present) {
            ++status.present;
            status.stale += finding.stale ? 1 : 0;
            status.bytes += finding.size;
            if (finding.good_for)
                status.good_until =
                    std::min(status.good_until.value_or(Time::max()), clock_.wall() + *finding.good_for);
        } else if (const auto problem = problem_of(member, finding); problem && !status.problem) {
            status.problem = Error{problem->code(), quote(member.id) + ": " + problem->what()};
        }
    }
    survey.reached = page.size() == page_size ? page.back().key : 0;
    if (survey.reached != 0) return;
    // One that was replaced meanwhile has not been counted in full.
    const auto current = sets_.at(set.key);
    const bool replaced = !current || current->name.empty();
    survey.left.pop_back();
    if (replaced) {
        survey = {survey.name, survey.deadline, std::move(survey.done)};
        begin(survey);
    }
}

void ReadinessCheck::judge(SetStatus& set) const {
    bool due = false;
    bool retried = false;
    for (const bool remote : {false, true}) {
        const auto part = sets_.find(set.name, remote);
        if (!part) continue;
        due = due || scheduler_.is_due(part->key);
        retried = retried || scheduler_.will_retry(part->key);
        set.arriving += scheduler_.arriving(part->key);
    }
    const auto doubt = subscription_.doubt(set.name);
    if (set.present == set.objects && !doubt) set.state = State::Ready;
    else if (set.level == 0) set.state = State::Inactive;
    else if (is_busy(set.name)) set.state = State::Fetching;
    else if (due || retried || (doubt && !cache::is_lack_of_room(*doubt))) set.state = State::Waiting;
    else set.state = State::Incomplete;

    if (set.state != State::Waiting && set.state != State::Incomplete) set.problem.reset();
    else if (due) set.problem = Error{ErrorCode::Offline, "hoarding is paused: " + policy_.pause_reason()};
    else if (doubt) set.problem = doubt;
    else if (!set.problem)
        set.problem = Error{ErrorCode::Failed, "some of it was evicted, removed or has expired; "
                                               "'objectcachectl hoard fetch' fetches that again"};
}

HoardStatus ReadinessCheck::conclude(Survey& survey) {
    HoardStatus status{.busy = survey.busy, .paused = policy_.pause_reason(), .prediction = predictor_.status()};
    for (auto& [name, set] : survey.sets) {
        judge(set);
        status.sets.push_back(std::move(set));
    }
    std::stable_sort(status.sets.begin(), status.sets.end(),
                     [](const SetStatus& a, const SetStatus& b) { return a.level > b.level; });
    for (const SetStatus& set : status.sets) {
        const bool counts = !survey.name.empty() || (set.level != 0 && !protocol::is_ranking(set.name));
        if (!counts || set.state == State::Ready) continue;
        status.ready = false;
        if (set.problem && !status.problem)
            status.problem = Error{set.problem->code(), fmt::format("{} has {} of {} objects; {}", quote(set.name),
                                                                    set.present, set.objects, set.problem->what())};
        else if (set.state == State::Inactive)
            status.problem = Error{ErrorCode::Failed, "the situation " + quote(set.name) + " does not hold"};
    }
    // The user may have roles that the device has not heard of.
    if (const auto doubt = survey.name.empty() && status.ready ? subscription_.doubt("") : std::nullopt) {
        status.ready = false;
        if (!status.busy) status.problem = doubt;
    }
    return status;
}

// The device's part comes first. A position in the server's part has an "s" in front.
Page<SetMember> ReadinessCheck::members(const std::string& name, const ListOptions& options) {
    check_name(name);
    const auto own = sets_.find(name, false);
    const auto servers = sets_.find(name, true);
    if (!own && !servers) throw Error{ErrorCode::NotFound, "there is no set " + quote(name)};
    const bool remote = options.after.starts_with('s') || !own;
    Page<SetMember> page;
    if (remote && !servers) return page;
    const std::string position = options.after.substr(options.after.starts_with('s') ? 1 : 0);
    const Set& set = remote ? *servers : *own;
    const HoardOptions fetch_options = sets_.fetch_options(set);
    const std::size_t limit = std::clamp<std::size_t>(options.limit, 1, 2 * page_size);
    const auto members =
        sets_.storage().page(set, named, position.empty() ? 0 : base::parse_integer(position), limit);
    for (const store::Member& member : members) {
        if (remote && own && sets_.storage().contains(*own, member.id)) continue;
        const MemberStatus finding = lookup_.inspect(set, fetch_options, member);
        const auto problem = finding.present ? std::nullopt : problem_of(member, finding);
        page.items.push_back({member.id, finding.present, remote, finding.present ? finding.size : member.size,
                              problem ? problem->what() : ""});
    }
    if (members.size() == limit) page.next = fmt::format("{}{}", remote ? "s" : "", members.back().key);
    else if (!remote && servers) page.next = "s";
    return page;
}

} // namespace objectcache::hoard
