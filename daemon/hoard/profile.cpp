#include "hoard/profile.hpp"

#include "base/packing.hpp"
#include "base/text.hpp"
#include "hoard/hours.hpp"
#include "protocol/limits.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::hoard {
namespace {

using base::quote;
using protocol::SetName;

constexpr int format = 1;

std::map<std::string, int> built_in_keys() {
    return {{"task", level::task}, {"location", level::location}, {"role", level::role}};
}

/// Calls `each` with the same field of all `settings`, for every field.
template <class Each, class... Settings>
void each_setting(Each each, Settings&... settings) {
    each(settings.metered...);
    each(settings.low_battery...);
    each(settings.power_saver...);
    each(settings.popular...);
    each(settings.predict_fetches...);
    each(settings.allowance...);
}

void merge_settings(HoardSettings& settings, const HoardSettings& changes) {
    each_setting([](auto& value, const auto& changed) { value = changed ? changed : value; }, settings, changes);
}

} // namespace

Profile::Profile(std::string_view packed) {
    if (packed.empty()) return;
    base::Unpacker in{packed};
    if (in.read<int>() != format)
        throw Error{ErrorCode::Failed, "the app's situations were stored by a later release; install that"};
    in(roles, mark);
    each_setting([&](auto& value) { in(value); }, settings_);
    for (auto left = in.read<std::size_t>(); left != 0; --left) in(own_keys_[in.read<std::string>()]);
    for (auto left = in.read<std::size_t>(); left != 0; --left) in(entered_[in.read<std::string>()]);
    for (auto left = in.read<std::size_t>(); left != 0; --left) {
        Trigger& trigger = triggers_[SetName::split(in.read<std::string_view>())];
        in(trigger.connection, trigger.between);
    }
}

std::string Profile::pack() const {
    std::string bytes;
    const base::Packer out{bytes};
    out(format, roles, mark);
    each_setting(out, settings_);
    out(own_keys_.size());
    for (const auto& [key, level] : own_keys_) out(key, level);
    out(entered_.size());
    for (const auto& [key, value] : entered_) out(key, value);
    out(triggers_.size());
    for (const auto& [situation, trigger] : triggers_) out(situation.text(), trigger.connection, trigger.between);
    return bytes;
}

std::map<std::string, int> Profile::keys() const {
    auto keys = built_in_keys();
    keys.insert(own_keys_.begin(), own_keys_.end());
    return keys;
}

void Profile::check_known(const SetName& situation) const {
    protocol::check_situation(situation);
    if (!keys().contains(situation.key))
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("the key '{0}' has no level; use task, location or role, or give it one with "
                                "'objectcachectl context key {0} LEVEL'",
                                situation.key)};
}

void Profile::enter(const SetName& situation) {
    check_known(situation);
    entered_[situation.key] = situation.value;
}

bool Profile::leave(const std::string& key) {
    protocol::check_situation_key(key);
    return entered_.erase(key) != 0;
}

void Profile::follow(const SetName& situation, const Trigger& trigger) {
    check_known(situation);
    base::check_text("connection's name", trigger.connection, base::kib);
    if (trigger == Trigger{})
        throw Error{ErrorCode::InvalidArgument, "name a connection to follow, or a part of the day, or both"};
    if (!trigger.between.empty()) (void)Hours::parse(trigger.between);
    base::check_text("part of the day", trigger.between, 64);
    triggers_[situation] = trigger;
    base::check_count("situations that follow the device", triggers_.size(), protocol::max_triggers);
}

bool Profile::unfollow(const SetName& situation) {
    if (situation.value.empty()) protocol::check_situation_key(situation.key);
    else protocol::check_situation(situation);
    return std::erase_if(triggers_, [&](const auto& entry) {
               return situation.value.empty() ? entry.first.key == situation.key : entry.first == situation;
           }) != 0;
}

void Profile::define(const std::string& key, int level) {
    protocol::check_situation_key(key);
    if (const auto usual = built_in_keys(); usual.contains(key)) {
        if (usual.at(key) == level) return;
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("the key {} always has level {}", quote(key), usual.at(key))};
    }
    if (level == 0) {
        own_keys_.erase(key);
        leave(key);
        unfollow({key});
        return;
    }
    if (level <= level::requested || level >= level::pinned)
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("a key's level is from 11 to 59, not {}; a snapshot pins", level)};
    own_keys_[key] = level;
    base::check_count("keys of an app's own", own_keys_.size(), protocol::max_situation_keys);
}

void Profile::configure(const HoardSettings& changes) {
    merge_settings(settings_, changes);
}

HoardSettings Profile::settings() const {
    HoardSettings all{false, false, false, true, false, 32 * base::mib};
    merge_settings(all, settings_);
    return all;
}

std::vector<Situation> Profile::situations(const std::vector<std::string>& connections, Time now) const {
    const auto levels = keys();
    std::vector<Situation> all;
    for (const auto& [key, value] : entered_) all.push_back({key, value, levels.at(key)});
    for (const std::string& role : roles) all.push_back({"role", role, level::role, Situation::Cause::Server});
    for (const auto& [name, trigger] : triggers_) {
        const bool connected = trigger.connection.empty() || std::find(connections.begin(), connections.end(),
                                                                       trigger.connection) != connections.end();
        const bool holds = connected && (trigger.between.empty() || Hours::parse(trigger.between).contain(now));
        all.push_back({name.key, name.value, levels.at(name.key), Situation::Cause::Device, holds, trigger});
    }
    std::stable_sort(all.begin(), all.end(),
                     [](const Situation& a, const Situation& b) { return a.level > b.level; });
    return all;
}

int Profile::level_of(std::string_view set, const std::vector<Situation>& situations) const {
    const SetName name = SetName::split(set);
    if (name.key == protocol::snapshot_key) return level::pinned;
    if (name.key == protocol::predicted_key) return level::popular;
    if (name.key == protocol::popular_key) return *settings().popular ? level::popular : 0;
    for (const Situation& situation : situations)
        if (situation.holds && situation.key == name.key && situation.value == name.value) return situation.level;
    return 0;
}

std::optional<Time> Profile::next_change(Time now) const {
    std::optional<Time> next;
    for (const auto& [name, trigger] : triggers_)
        if (!trigger.between.empty())
            next = std::min(next.value_or(Time::max()), Hours::parse(trigger.between).next_change(now));
    return next;
}

} // namespace objectcache::hoard
