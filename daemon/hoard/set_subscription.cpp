#include "hoard/set_subscription.hpp"

#include "hoard/hoard.hpp"
#include "sync/backoff.hpp"
#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

using base::Nothing;
using store::Set;

bool is_servers_name(const std::string& name) {
    return is_ranking(name) ? name.size() < 300 && base::printable(name) == name
                            : base::attempt([&] { protocol::check_situation(name); }).ok();
}

} // namespace

SetSubscription::SetSubscription(Hoard& hoard) : hoard_{hoard}, retry_{hoard.means().loop, [this] { refresh(); }} {}

void SetSubscription::hear(const std::string& mark) {
    heard_ = mark;
    if (hoard_.profile().mark != mark && (!mark.empty() || hoard_.is_stored())) refresh();
}

void SetSubscription::refresh() {
    again_ = running_;
    if (running_ || !hoard_.has_full_server()) return;
    running_ = true;
    listed_ = false;
    retry_.stop();
    // A server of an earlier release has no sets.
    ask("sets", [this](const sync::ServerResponse& reply) {
        take_list(reply.status == 404 ? sync::SetList{} : sync::decode<sync::SetList>(reply.text()));
    });
}

void SetSubscription::reset() {
    callbacks_.cancel();
    heard_.reset();
    running_ = again_ = false;
    outdated_.clear();
    refused_.clear();
    problem_.reset();
    const auto is_remote = [](const auto& entry) { return entry.second.remote; };
    const Profile& profile = hoard_.profile();
    if (!profile.mark && profile.roles.empty() && hoard_.editor().is_idle() &&
        std::none_of(hoard_.own_sets().begin(), hoard_.own_sets().end(), is_remote))
        return;
    hoard_.editor().drop([](const Set& set) { return set.remote; }, [](const auto&) {});
    hoard_.edit([](Profile& changed) {
        changed.roles.clear();
        changed.mark.reset();
    });
}

void SetSubscription::ask(const std::string& path, std::function<void(const sync::ServerResponse&)> take) {
    if (hoard_.link() == nullptr) return finish(Error{ErrorCode::Offline, "the app has no server"});
    hoard_.link()->ask({.path = path, .timeout = std::chrono::seconds{10}},
                       callbacks_.guard([this, take = std::move(take)](const sync::ServerResponse& reply) {
                           if (const auto taken = base::attempt([&] { take(reply); }); !taken.ok())
                               finish(taken.error());
                       }));
}

template <class T>
base::Done<T> SetSubscription::then_next() {
    return callbacks_.guard([this](const Result<T>& outcome) {
        const auto went = base::attempt([&] {
            (void)outcome.value();
            fetch_next();
        });
        if (!went.ok()) finish(went.error());
    });
}

void SetSubscription::take_list(const sync::SetList& list) {
    base::check_count("roles", list.roles.size(), protocol::max_roles);
    for (const std::string& role : list.roles) protocol::check_situation({"role", role});
    hoard_.edit([&](Profile& profile) { profile.roles = list.roles; });
    mark_ = list.mark.substr(0, 256);

    const auto situations = hoard_.situations();
    std::multimap<int, std::string, std::greater<>> outdated;
    std::set<std::string> names;
    for (const auto* sets : {&list.sets, &list.rankings}) {
        for (const sync::ObjectVersion& set : *sets) {
            if (!is_servers_name(set.id) || !names.insert(set.id).second) continue;
            const auto held = hoard_.sets().find(hoard_.app().key(), set.id, true);
            if (!held || held->revision != set.version)
                outdated.emplace(hoard_.profile().level_of(set.id, situations), set.id);
        }
    }
    outdated_.clear();
    refused_.clear();
    for (const auto& entry : outdated) outdated_.push_back(entry.second);
    listed_ = true;
    hoard_.editor().drop([names](const Set& set) { return set.remote && !names.contains(set.name); },
                         then_next<bool>());
}

void SetSubscription::fetch_next() {
    hoard_.note_progress();
    if (!outdated_.empty()) {
        arriving_ = {.name = outdated_.front(), .replace = true};
        return fetch_page(0);
    }
    // The mark also changes when a member is published at last.
    if (hoard_.profile().mark != mark_) hoard_.scheduler().wake();
    if (refused_.empty() && (!mark_.empty() || hoard_.is_stored()))
        hoard_.edit([&](Profile& profile) { profile.mark = mark_; });
    heard_ = mark_;
    finish({});
}

void SetSubscription::fetch_page(std::uint64_t after) {
    const std::string path = fmt::format("sets/{}?after={}", sync::percent_encode(arriving_.name, "/?#."), after);
    ask(path, [this, after](const sync::ServerResponse& reply) {
        const auto page = sync::decode<sync::SetPage>(reply.text());
        if (page.next != 0 && (page.next <= after || page.ids.empty()))
            throw Error{ErrorCode::Failed, "the server's list of a set does not end"};
        // With the version of its first page, a set that has changed meanwhile is fetched again.
        if (after == 0) arriving_.revision = page.version;
        again_ = again_ || arriving_.revision != page.version;
        protocol::check_members(page.ids);
        arriving_.ids.insert(arriving_.ids.end(), page.ids.begin(), page.ids.end());
        const auto stored = callbacks_.guard([this, next = then_next<Nothing>()](const Result<Nothing>& outcome) {
            const bool too_long = !outcome.ok() && is_lack_of_room(outcome.error());
            if (too_long) refused_.emplace(outdated_.front(), outcome.error());
            if (outcome.ok() || too_long) outdated_.pop_front();
            next(too_long ? Nothing{} : outcome);
        });
        if (const auto fits = base::attempt([&] { protocol::check_members(arriving_.ids); }); !fits.ok())
            stored(fits);
        else if (page.next != 0) fetch_page(page.next);
        else hoard_.editor().add(std::exchange(arriving_, {}), stored);
    });
}

void SetSubscription::finish(const std::optional<Error>& problem) {
    running_ = false;
    arriving_ = {};
    problem_ = problem;
    failures_ = problem ? failures_ + 1 : 0;
    // Without a connection, the next one says what the sets are at.
    if (std::exchange(again_, false)) retry_.start({});
    else if (problem && hoard_.link() != nullptr && hoard_.link()->listener().coherent())
        retry_.start(4 * sync::backoff(failures_));
    hoard_.note_progress();
}

bool SetSubscription::is_busy(std::string_view name) const {
    if (is_snapshot(name) || !hoard_.has_full_server()) return false;
    if (!running_) return retry_.running() && !problem_;
    if (!listed_ || again_) return true;
    return name.empty() ? !outdated_.empty()
                        : std::find(outdated_.begin(), outdated_.end(), name) != outdated_.end();
}

std::optional<Error> SetSubscription::doubt(std::string_view name) const {
    if (is_snapshot(name) || !hoard_.has_full_server()) return std::nullopt;
    if (const auto refusal = refused_.find(name); refusal != refused_.end()) return refusal->second;
    const auto& mark = hoard_.profile().mark;
    const bool outdated = std::find(outdated_.begin(), outdated_.end(), name) != outdated_.end();
    const bool known = listed_  ? !outdated && (heard_ == mark_ || !problem_ || !outdated_.empty())
                       : heard_ ? *heard_ == mark.value_or("") || heard_ == mark_
                                : mark.has_value();
    if (known) return std::nullopt;
    const std::string cause = problem_ ? problem_->what() : hoard_.link()->status().problem;
    return Error{problem_ ? problem_->code() : ErrorCode::Offline,
                 "the server's list has not arrived" + (cause.empty() ? "" : ": " + cause)};
}

} // namespace objectcache::hoard
