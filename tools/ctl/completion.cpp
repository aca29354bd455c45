#include "completion.hpp"

#include "base/outcome.hpp"
#include "base/xdg.hpp"
#include "command_line.hpp"
#include "hoard_view.hpp"
#include "protocol/sets.hpp"
#include "replacement/policy.hpp"
#include "rule_syntax/options.hpp"

#include <algorithm>
#include <set>

namespace objectcache::ctl {
namespace {

/// The apps that this user has a token for, in any store.
Words known_apps() {
    Words apps;
    std::error_code ignored;
    const auto folder = base::xdg_folder("XDG_STATE_HOME", ".local/state") / "objectcache";
    for (const auto& entry : std::filesystem::recursive_directory_iterator{folder, ignored})
        if (entry.path().extension() == ".token") apps.push_back(entry.path().stem().string());
    return apps;
}

Words command_words(const std::string& group) {
    Words words;
    const std::string prefix = group.empty() ? "" : group + " ";
    for (const Command& command : all_commands()) {
        if (!command.name.starts_with(prefix)) continue;
        const std::string_view rest = command.name.substr(prefix.size());
        words.emplace_back(rest.substr(0, rest.find(' ')));
    }
    return words;
}

Words from_daemon(Kind kind, const std::string& app_id, const std::string& account, const std::string& start) {
    const Words apps = known_apps();
    if (std::find(apps.begin(), apps.end(), app_id) == apps.end()) return {};
    Cache cache{app_id, {.warm_bytes = 0, .timeout = std::chrono::seconds{2}, .account = account}};
    Words words;
    if (kind == Kind::Account) {
        for (const AccountStatus& each : cache.accounts()) words.push_back(each.name);
        return words;
    }
    if (kind == Kind::RulePattern) {
        for (const Rule& rule : cache.rules()) words.push_back(rule.pattern);
        return words;
    }
    if (kind == Kind::Key) {
        for (const auto& key : cache.context_levels()) words.push_back(key.first);
        return words;
    }
    if (kind == Kind::Set || kind == Kind::Snapshot) {
        for (const SetStatus& set : cache.hoard_status().sets) {
            const auto name = protocol::SetName::split(set.name);
            if (kind == Kind::Set || name.key == protocol::snapshot_key)
                words.push_back(kind == Kind::Set ? set.name : name.value);
        }
        return words;
    }
    // Ids are in byte order, so one page from just before `start` holds the first candidates.
    const ListOptions from{.after = start, .allow_stale = true};
    if (!start.empty() && cache.stat(start)) words.push_back(start);
    for (const Info& info : cache.list_page("", from).items) words.push_back(info.id);
    return words;
}

Words values_of(Kind kind, const std::string& app_id, const std::string& account, const std::string& start) {
    Words words;
    switch (kind) {
    case Kind::Account:
    case Kind::Id:
    case Kind::Key:
    case Kind::Set:
    case Kind::Snapshot:
    case Kind::RulePattern: return from_daemon(kind, app_id, account, start);
    case Kind::App: return known_apps();
    case Kind::Command: return command_words("");
    case Kind::RuleOrder:
        for (const auto order : {RuleOrder::PatternLength, RuleOrder::MatchCount, RuleOrder::MatchLength})
            words.emplace_back(to_string(order));
        break;
    case Kind::CacheMode:
        for (int mode = 0; mode <= static_cast<int>(CacheMode::OnlyIfCached); ++mode)
            words.emplace_back(to_string(static_cast<CacheMode>(mode)));
        break;
    case Kind::Setting:
        for (const auto& setting : settings_by_name({})) words.push_back(setting.first + "=");
        break;
    case Kind::Policy: return {replacement::policy_names.begin(), replacement::policy_names.end()};
    case Kind::Union: return {"naive", "refined", "product"};
    case Kind::Strategy: return {"statement", "columns", "semantic"};
    case Kind::Side: return {"mine", "theirs"};
    case Kind::RuleOption:
        for (const auto& option : rules::default_options()) words.push_back(option.first + "=");
        break;
    case Kind::Text:
    case Kind::File: break;
    }
    return words;
}

Completion candidates(const Context& context, const Words& before, const std::string& start) {
    const CommandMatch split = split_command(before);
    std::vector<Option> options = split.command != nullptr ? split.command->options : std::vector<Option>{};
    options.insert(options.end(), common_options().begin(), common_options().end());

    std::string app_id = context.app_id.value_or("");
    std::string account;
    const Option* awaiting = nullptr;
    std::size_t operands = 0;
    bool separated = false;
    for (const std::string& word : split.rest) {
        const auto named = std::find_if(options.begin(), options.end(), [&](const Option& option) {
            return word == option.name || (option.short_name != nullptr && word == option.short_name);
        });
        if (awaiting != nullptr) {
            if (awaiting->kind == Kind::App) app_id = word;
            if (std::exchange(awaiting, nullptr)->kind == Kind::Account) account = word;
        } else if (separated || !word.starts_with('-')) {
            ++operands;
        } else {
            separated = word == "--";
            if (named != options.end() && named->value != nullptr) awaiting = &*named;
        }
    }

    Kind kind = Kind::Text;
    if (awaiting != nullptr) {
        kind = awaiting->kind;
    } else if (start.starts_with('-') && !separated) {
        Words names;
        for (const Option& option : options) names.emplace_back(option.name);
        return {names};
    } else if (split.command == nullptr) {
        return {command_words(split.name)};
    } else if (const auto& wanted = split.command->operands; operands < wanted.size()) {
        kind = wanted[operands].kind;
    } else if (!wanted.empty() && wanted.back().repeats()) {
        kind = wanted.back().kind;
    }
    return {values_of(kind, app_id, account, start), kind == Kind::File};
}

} // namespace

Completion complete_words(const Context& context, const Words& words) {
    const std::string& start = words.back();
    const auto found = base::attempt([&] { return candidates(context, {words.begin(), words.end() - 1}, start); });
    if (!found.ok()) {
        base::log_failure(base::Severity::Debug, "complete the word", found.error());
        return {};
    }
    std::set<std::string> fitting;
    for (const std::string& word : found.value().words)
        if (word.starts_with(start) && base::printable(word) == word) fitting.insert(word);
    return {{fitting.begin(), fitting.end()}, found.value().files};
}

} // namespace objectcache::ctl
