#include "hoard/readiness_check.hpp"

#include "base/units.hpp"
#include "cache/budget.hpp"
#include "hoard/account_credentials.hpp"
#include "protocol/accounts.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

using base::quote;
using State = SetStatus::State;
using store::Set;

constexpr std::size_t max_queries = 64;
constexpr auto named = store::Sets::Listing::Named;

/// What the last try came to says more than what is stored, unless that is there and only lacks its pin.
std::optional<Error> problem_of(const store::Member& member, const MemberStatus& found) {
    return member.problem && found.target ? member.problem : found.problem;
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
    for (const Query& query : queries_)
        query.done(Error{ErrorCode::Offline, "the daemon is stopping, or the app was removed"});
}

void ReadinessCheck::status(const std::string& name, const std::string& account, Duration wait,
                            base::Done<HoardStatus> done) {
    if (!name.empty()) check_name(name);
    base::check_count("questions about sets at a time", queries_.size() + 1, max_queries);
    if (wait > Duration{} && subscription_.is_idle() && subscription_.list_problem(name)) subscription_.refresh();
    queries_.push_back({name, account, clock_.uptime() + wait, std::move(done)});
    schedule_step();
}

void ReadinessCheck::await_idle(Duration wait, system::Action then) {
    queries_.push_back({"", "", clock_.uptime() + wait, [then = std::move(then)](const auto&) { then(); }, true});
    schedule_step();
}

void ReadinessCheck::schedule_step() {
    if (!queries_.empty()) timer_.start({});
}

bool ReadinessCheck::is_busy(const std::string& name, std::string_view account) const {
    if (!policy_.knows_device() || !editor_.is_idle() || subscription_.is_busy(name)) return true;
    const auto is_due = [&](const auto& entry) {
        return (name.empty() || entry.second.name == name) &&
               (account.empty() || entry.second.account == account) && scheduler_.is_due(entry.first);
    };
    return !policy_.is_paused() && std::any_of(sets_.all().begin(), sets_.all().end(), is_due);
}

void ReadinessCheck::step() {
    const Duration now = clock_.uptime();
    std::optional<Duration> pause;
    for (auto query = queries_.begin(); query != queries_.end();) {
        const bool busy = is_busy(query->name, query->account) || (query->only_waits && !predictor_.is_idle());
        // Without the device's state nothing can be said, and that takes only moments.
        const bool waits = !query->started && ((busy && now < query->deadline) || !policy_.knows_device());
        const auto status = base::attempt([&]() -> std::optional<HoardStatus> {
            if (waits) return std::nullopt;
            if (query->only_waits) return HoardStatus{};
            if (!query->started) begin(*query);
            query->busy = query->busy || busy;
            if (!query->left.empty()) count_slice(*query);
            return query->left.empty() ? std::optional{summarise(*query)} : std::nullopt;
        });
        if (status.ok() && !status.value()) {
            const Duration own = waits ? std::max(query->deadline - now, Duration{20}) : Duration{};
            pause = std::min(pause.value_or(own), own);
            ++query;
            continue;
        }
        const auto done = std::move(query->done);
        query = queries_.erase(query);
        done(base::attempt([&] { return *status.value(); }));
    }
    if (pause) timer_.start(*pause);
}

void ReadinessCheck::begin(Query& query) {
    query.started = true;
    const auto situations = policy_.situations();
    // A snapshot's name means one snapshot; a situation's, all that it needs.
    const bool is_exact =
        !query.account.empty() || (protocol::is_snapshot(query.name) && sets_.find(query.name, false));
    std::set<std::string> shown;
    const auto show = [&](const std::string& name, const std::string& account) {
        if ((!query.name.empty() && query.name != name) || (is_exact && account != query.account)) return false;
        query.sets[{name, account}] = {
            .name = name, .level = policy_.profile().level_of(name, situations), .account = account};
        shown.insert(name);
        return true;
    };
    for (const auto& [key, set] : sets_.all())
        if (!set.name.empty() && set.name != protocol::predicted_key && show(set.name, set.account))
            query.left.push_back(set);
    for (const Situation& situation : situations)
        if (const std::string name = protocol::SetName{situation.key, situation.value}.text();
            situation.holds && !shown.contains(name))
            show(name, query.account);
    if (query.sets.empty() && !query.name.empty())
        throw Error{ErrorCode::NotFound, "there is no set " + quote(query.name)};
}

void ReadinessCheck::count_slice(Query& query) {
    lookup_.note_activity();
    const Set& set = query.left.back();
    SetStatus& status = query.sets.at({set.name, set.account});
    const auto local = set.remote ? sets_.find(set.name, false) : std::nullopt;
    const HoardOptions fetch_options = sets_.fetch_options(set);
    const auto page = sets_.storage().page(set, named, query.reached, page_size);
    for (const store::Member& member : page) {
        if (local && sets_.storage().contains(*local, member.id)) continue;
        ++status.objects;
        const MemberStatus found = lookup_.inspect(set, fetch_options, member);
        if (found.present) {
            ++status.present;
            status.stale += found.stale ? 1 : 0;
            status.gone += found.is_gone() ? 1 : 0;
            status.bytes += found.size;
            if (found.good_for)
                status.good_until =
                    std::min(status.good_until.value_or(Time::max()), clock_.wall() + *found.good_for);
        } else if (const auto problem = problem_of(member, found);
                   problem && AccountCredentials::is_wait(*problem)) {
            status.problem = problem;
        } else if (problem && !status.problem) {
            status.problem = Error{problem->code(), protocol::quote_id(found.id) + ": " + problem->what()};
        }
    }
    query.reached = page.size() == page_size ? page.back().key : 0;
    if (query.reached != 0) return;
    // One that was replaced meanwhile has not been counted in full.
    const auto current = sets_.at(set.key);
    const bool replaced = !current || current->name.empty();
    query.left.pop_back();
    if (replaced) {
        query = {query.name, query.account, query.deadline, std::move(query.done)};
        begin(query);
    }
}

void ReadinessCheck::assign_state(SetStatus& set) const {
    bool due = false;
    bool retried = false;
    for (const bool remote : {false, true}) {
        const auto part = sets_.find(set.name, remote, set.account);
        if (!part) continue;
        due = due || scheduler_.is_due(part->key);
        retried = retried || scheduler_.will_retry(part->key);
        set.arriving += scheduler_.arriving(part->key);
    }
    retried = retried || (set.problem && AccountCredentials::is_wait(*set.problem));
    const auto list_problem = set.account.empty() ? subscription_.list_problem(set.name) : std::nullopt;
    if (set.present == set.objects && !list_problem) set.state = State::Ready;
    else if (set.level == 0) set.state = State::Inactive;
    else if (is_busy(set.name, set.account)) set.state = State::Fetching;
    else if (due || retried || (list_problem && !cache::is_lack_of_room(*list_problem))) set.state = State::Waiting;
    else set.state = State::Incomplete;

    if (set.state != State::Waiting && set.state != State::Incomplete) set.problem.reset();
    else if (due) set.problem = Error{ErrorCode::Offline, "hoarding is paused: " + policy_.pause_reason()};
    else if (list_problem) set.problem = list_problem;
    else if (!set.problem)
        set.problem = Error{ErrorCode::Failed, "some of it was evicted, removed or has expired; "
                                               "'objectcachectl hoard fetch' fetches that again"};
}

HoardStatus ReadinessCheck::summarise(Query& query) {
    HoardStatus status{.busy = query.busy, .paused = policy_.pause_reason(), .prediction = predictor_.status()};
    for (auto& [name, set] : query.sets) {
        assign_state(set);
        status.sets.push_back(std::move(set));
    }
    std::stable_sort(status.sets.begin(), status.sets.end(),
                     [](const SetStatus& a, const SetStatus& b) { return a.level > b.level; });
    for (const SetStatus& set : status.sets) {
        const bool counts = !query.name.empty() || (set.level != 0 && !protocol::is_ranking(set.name));
        if (!counts || set.state == State::Ready) continue;
        status.ready = false;
        if (set.problem && !status.problem)
            status.problem = Error{set.problem->code(), fmt::format("{} has {} of {} objects; {}", quote(set.name),
                                                                    set.present, set.objects, set.problem->what())};
        else if (set.state == State::Inactive)
            status.problem = Error{ErrorCode::Failed, "the situation " + quote(set.name) + " does not hold"};
    }
    // The user may have roles that the device has not heard of.
    if (const auto list_problem = query.name.empty() && query.account.empty() && status.ready
                                      ? subscription_.list_problem("")
                                      : std::nullopt) {
        status.ready = false;
        if (!status.busy) status.problem = list_problem;
    }
    return status;
}

// The device's part comes first. A position in the server's part has an "s" in front.
Page<SetMember> ReadinessCheck::members(const std::string& name, std::string_view account,
                                        const ListOptions& options) {
    check_name(name);
    const auto own = sets_.find(name, false, sets_.owner_of(name, account));
    const auto servers = sets_.find(name, true, account);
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
        const MemberStatus found = lookup_.inspect(set, fetch_options, member);
        auto problem = found.present ? std::nullopt : problem_of(member, found);
        if (found.is_gone())
            problem = Error{ErrorCode::NotFound,
                            fmt::format("gone upstream, with status {}; the copy stays", found.upstream_status)};
        page.items.push_back({std::string{protocol::bare_id(found.id)}, found.present, remote,
                              found.present ? found.size : member.size, problem ? problem->what() : ""});
    }
    if (members.size() == limit) page.next = fmt::format("{}{}", remote ? "s" : "", members.back().key);
    else if (!remote && servers) page.next = "s";
    return page;
}

} // namespace objectcache::hoard
