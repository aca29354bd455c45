#include "hoard/set_subscription.hpp"

#include "cache/budget.hpp"
#include "http_client/retry.hpp"

namespace objectcache::hoard {
namespace {

using base::Nothing;
using store::Set;

bool is_servers_name(const std::string& name) {
    return protocol::is_ranking(name) ? name.size() < 300 && base::printable(name) == name
                                      : base::attempt([&] { protocol::check_situation(name); }).ok();
}

} // namespace

SetSubscription::SetSubscription(system::EventLoop& loop, AppServer& server, const AppSets& sets,
                                 const HoardPolicy& policy, SetEditor& editor)
    : server_{server}, sets_{sets}, policy_{policy}, editor_{editor}, retry_{loop, [this] { refresh(); }} {}

void SetSubscription::note_mark(const std::string& mark) {
    announced_mark_ = mark;
    if (policy_.profile().mark != mark && (!mark.empty() || sets_.is_stored())) refresh();
}

void SetSubscription::refresh() {
    again_ = running_;
    if (running_ || !server_.has_sets()) return;
    running_ = true;
    listed_ = false;
    retry_.stop();
    request_ = server_.list_sets([this](const auto& list) { run_step([&] { take_list(list.value()); }); });
}

void SetSubscription::reset() {
    request_.cancel();
    callbacks_.cancel();
    announced_mark_.reset();
    running_ = again_ = false;
    outdated_.clear();
    refused_.clear();
    problem_.reset();
    const auto is_remote = [](const auto& entry) { return entry.second.remote; };
    const Profile& profile = policy_.profile();
    if (!profile.mark && profile.roles.empty() && editor_.is_idle() &&
        std::none_of(sets_.all().begin(), sets_.all().end(), is_remote))
        return;
    editor_.drop([](const Set& set) { return set.remote; },
                 [](const Result<bool>& dropped) {
                     if (!dropped.ok())
                         base::log_failure(base::Severity::Warning, "drop the server's sets", dropped.error());
                 });
    editor_.edit_profile([](Profile& changed) {
        changed.roles.clear();
        changed.mark.reset();
    });
}

void SetSubscription::run_step(const system::Action& step) {
    if (const auto done = base::attempt(step); !done.ok()) finish(done.error());
}

template <class T>
void SetSubscription::go_on(const Result<T>& outcome) {
    if (outcome.ok()) run_step([&] { fetch_next(); });
    else finish(outcome.error());
}

void SetSubscription::take_list(const sync::SetList& list) {
    base::check_count("roles", list.roles.size(), protocol::max_roles);
    for (const std::string& role : list.roles) protocol::check_situation({"role", role});
    editor_.edit_profile([&](Profile& profile) { profile.roles = list.roles; });
    mark_ = list.mark.substr(0, 256);

    const auto situations = policy_.situations();
    std::multimap<int, std::string, std::greater<>> outdated;
    std::set<std::string> names;
    for (const auto* sets : {&list.sets, &list.rankings}) {
        for (const sync::ObjectVersion& set : *sets) {
            if (!is_servers_name(set.id) || !names.insert(set.id).second) continue;
            const auto held = sets_.find(set.id, true);
            if (!held || held->revision != set.version)
                outdated.emplace(policy_.profile().level_of(set.id, situations), set.id);
        }
    }
    outdated_.clear();
    refused_.clear();
    for (const auto& entry : outdated) outdated_.push_back(entry.second);
    listed_ = true;
    editor_.drop([names](const Set& set) { return set.remote && !names.contains(set.name); },
                 callbacks_.guard([this](const Result<bool>& dropped) { go_on(dropped); }));
}

void SetSubscription::fetch_next() {
    progressed.emit();
    if (!outdated_.empty()) {
        arriving_ = {.name = outdated_.front(), .replace = true};
        return fetch_page(0);
    }
    // The mark also changes when a member is published at last.
    if (policy_.profile().mark != mark_) mark_changed.emit();
    if (refused_.empty() && (!mark_.empty() || sets_.is_stored()))
        editor_.edit_profile([&](Profile& profile) { profile.mark = mark_; });
    announced_mark_ = mark_;
    finish({});
}

void SetSubscription::fetch_page(std::uint64_t after) {
    request_ = server_.list_members(arriving_.name, after, [this, after](const auto& page) {
        run_step([&] { take_page(page.value(), after); });
    });
}

void SetSubscription::take_page(const sync::SetPage& page, std::uint64_t after) {
    if (page.next != 0 && (page.next <= after || page.ids.empty()))
        throw Error{ErrorCode::Failed, "the server's list of a set does not end"};
    // With the version of its first page, a set that has changed meanwhile is fetched again.
    if (after == 0) arriving_.revision = page.version;
    again_ = again_ || arriving_.revision != page.version;
    protocol::check_members(page.ids);
    arriving_.ids.insert(arriving_.ids.end(), page.ids.begin(), page.ids.end());
    const auto stored = callbacks_.guard([this](const Result<Nothing>& outcome) {
        const bool too_long = !outcome.ok() && cache::is_lack_of_room(outcome.error());
        if (too_long) refused_.emplace(outdated_.front(), outcome.error());
        if (outcome.ok() || too_long) outdated_.pop_front();
        go_on<Nothing>(too_long ? Nothing{} : outcome);
    });
    if (const auto fits = base::attempt([&] { protocol::check_members(arriving_.ids); }); !fits.ok()) stored(fits);
    else if (page.next != 0) fetch_page(page.next);
    else editor_.add(std::exchange(arriving_, {}), stored);
}

void SetSubscription::finish(const std::optional<Error>& problem) {
    running_ = false;
    arriving_ = {};
    problem_ = problem;
    failures_ = problem ? failures_ + 1 : 0;
    // Without a connection, the next one says what the sets are at.
    if (std::exchange(again_, false)) retry_.start({});
    else if (problem && server_.current_mark()) retry_.start(4 * http::backoff(failures_));
    progressed.emit();
}

bool SetSubscription::is_busy(std::string_view name) const {
    if (!server_.has_sets()) return false;
    // Whoever has waited for a first snapshot may go offline at once.
    if (protocol::is_snapshot(name)) return running_ && !policy_.profile().mark;
    if (!running_) return retry_.running() && !problem_;
    if (!listed_ || again_) return true;
    return name.empty() ? !outdated_.empty()
                        : std::find(outdated_.begin(), outdated_.end(), name) != outdated_.end();
}

std::optional<Error> SetSubscription::list_problem(std::string_view name) const {
    if (protocol::is_snapshot(name) || !server_.has_sets()) return std::nullopt;
    if (const auto refusal = refused_.find(name); refusal != refused_.end()) return refusal->second;
    const auto& mark = policy_.profile().mark;
    const bool outdated = std::find(outdated_.begin(), outdated_.end(), name) != outdated_.end();
    const bool known = listed_ ? !outdated && (announced_mark_ == mark_ || !problem_ || !outdated_.empty())
                       : announced_mark_ ? *announced_mark_ == mark.value_or("") || announced_mark_ == mark_
                                         : mark.has_value();
    if (known) return std::nullopt;
    const std::string cause = problem_ ? problem_->what() : server_.problem();
    return Error{problem_ ? problem_->code() : ErrorCode::Offline,
                 "the server's list has not arrived" + (cause.empty() ? "" : ": " + cause)};
}

} // namespace objectcache::hoard
