#include "config/config.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "config/ini_file.hpp"
#include "config/network_values.hpp"
#include "http_client/access.hpp"
#include "protocol/checks.hpp"
#include "replacement/policy.hpp"

#include <fmt/format.h>
#include <objectcache/error.hpp>

#include <algorithm>
#include <array>

namespace objectcache::config {
namespace {

using base::lower_case;
using base::quote;
using base::same_name;
using Limit = std::optional<std::uint64_t>;
using Text = std::string_view;

using base::refuse;

Duration parse_period(Text text) {
    if (same_name(text, "never")) return {};
    const Duration period = base::parse_duration(lower_case(text), std::chrono::seconds{1});
    if (period <= Duration{}) refuse(quote(text) + " is neither a duration above 0 nor 'never'");
    return period;
}

Limit parse_quota(Text text) {
    if (same_name(text, "none")) return std::nullopt;
    const std::uint64_t bytes = base::parse_size(text);
    if (bytes == 0) refuse("a quota must be above 0; write 'none' for no limit");
    return bytes;
}

Limit parse_entries(Text text) {
    if (same_name(text, "none")) return std::nullopt;
    const std::int64_t count = base::parse_integer(text);
    if (count < 1) refuse("an entry limit must be above 0; write 'none' for no limit");
    return static_cast<std::uint64_t>(count);
}

unsigned parse_percent(Text text) {
    const Text number = text.substr(0, text.find_last_not_of("% ") + 1);
    const std::int64_t value = text.ends_with('%') ? base::parse_integer(number) : -1;
    if (value < 0 || value > 100) refuse(quote(text) + " is not a percentage from 0% to 100%");
    return static_cast<unsigned>(value);
}

struct Setting {
    Text section;
    Text key; ///< Empty for a section whose keys are app ids or users.
    void (*apply)(Config&, const std::string& key, Text value);
};

constexpr std::array<Setting, 17> settings{{
    {"Cache", "MaxSize", [](Config& c, const std::string&, Text v) { c.cache.max_size = parse_budget(v); }},
    {"Cache", "Policy",
     [](Config& c, const std::string&, Text v) {
         c.cache.policy = replacement::make_policy(lower_case(v))->name();
     }},
    {"Cache", "CountReset", [](Config& c, const std::string&, Text v) { c.cache.count_reset = parse_period(v); }},
    {"Cache", "IdleExit", [](Config& c, const std::string&, Text v) { c.idle_exit = parse_period(v); }},
    {"Limits", "AppQuota", [](Config& c, const std::string&, Text v) { c.cache.app_quota = parse_quota(v); }},
    {"Limits", "AppEntries", [](Config& c, const std::string&, Text v) { c.cache.app_entries = parse_entries(v); }},
    {"Limits", "PinnedShare",
     [](Config& c, const std::string&, Text v) { c.cache.pinned_percent = parse_percent(v); }},
    {"Limits", "RequestLogSize",
     [](Config& c, const std::string&, Text v) { c.cache.request_log_size = base::parse_size(v); }},
    {"Quotas", "", [](Config& c, const std::string& app, Text v) { c.cache.quotas[app] = parse_quota(v); }},
    {"Entries", "", [](Config& c, const std::string& app, Text v) { c.cache.entries[app] = parse_entries(v); }},
    {"Network", "Access",
     [](Config& c, const std::string&, Text v) { c.network.access = http::parse_access(lower_case(v)); }},
    {"Network", "Proxy", [](Config& c, const std::string&, Text v) { c.network.proxy = parse_proxy(v); }},
    {"Network", "NoProxy", [](Config& c, const std::string&, Text v) { c.network.no_proxy = parse_hosts(v); }},
    {"Network", "Transfers",
     [](Config& c, const std::string&, Text v) { c.network.transfers = parse_transfers(v); }},
    {"AppAccess", "",
     [](Config& c, const std::string& app, Text v) {
         c.network.app_access[app] = http::parse_access(lower_case(v));
     }},
    {"UserAccess", "",
     [](Config& c, const std::string& user, Text v) {
         c.network.user_access[base::parse_user(user)] = http::parse_access(lower_case(v));
     }},
    {"CaFiles", "", [](Config& c, const std::string& app, Text v) { c.network.ca_files[app] = parse_ca_file(v); }},
}};

void apply(Config& config, const Assignment& line) {
    std::vector<Text> keys;
    for (const Setting& setting : settings) {
        if (!same_name(setting.section, line.section)) continue;
        keys.push_back(setting.key);
        if (!setting.key.empty() && !same_name(setting.key, line.key)) continue;
        if (setting.key.empty() && setting.section != "UserAccess") protocol::check_app_id(line.key);
        try {
            setting.apply(config, line.key, line.value);
            return;
        } catch (const Error& error) {
            refuse(base::printable(line.key) + ": " + error.what());
        }
    }
    const auto* elsewhere = std::find_if(settings.begin(), settings.end(),
                                         [&](const Setting& setting) { return same_name(setting.key, line.key); });
    if (elsewhere != settings.end() && !line.key.empty())
        refuse(fmt::format("{} belongs under [{}]{}", elsewhere->key, elsewhere->section,
                           line.section.empty() ? "" : ", not " + quote(line.section)));
    if (keys.empty())
        refuse(
            fmt::format("{} is {}; the sections are [Cache], [Limits], [Quotas], [Entries], [Network], "
                        "[AppAccess], [UserAccess] and [CaFiles]",
                        quote(line.key),
                        line.section.empty() ? "in no section" : "in the unknown section " + quote(line.section)));
    refuse(fmt::format("{} is not a setting; [{}] has {}", quote(line.key), line.section, fmt::join(keys, ", ")));
}

std::vector<std::filesystem::path> drop_ins(const std::filesystem::path& file) {
    const std::string folder = file.string() + ".d";
    std::vector<std::filesystem::path> files;
    std::error_code error;
    for (const auto& entry : std::filesystem::directory_iterator{folder, error})
        if (entry.path().extension() == ".conf" && !entry.path().filename().string().starts_with('.'))
            files.push_back(entry.path());
    if (error && error != std::errc::no_such_file_or_directory)
        refuse(base::printable(folder) + ": " + error.message());
    std::sort(files.begin(), files.end());
    return files;
}

} // namespace

std::optional<std::uint64_t> parse_budget(std::string_view text) {
    if (same_name(text, "auto")) return std::nullopt;
    const std::uint64_t bytes = base::parse_size(text);
    if (bytes < base::kib) refuse(quote(text) + " is less than 1K; did you leave out the unit, as in 64M?");
    return bytes;
}

Config load(const std::filesystem::path& file, bool required) {
    auto files = drop_ins(file);
    std::error_code unreadable; // Left for read_ini() to report.
    if (required || std::filesystem::exists(file, unreadable) || unreadable) files.insert(files.begin(), file);

    Config config;
    std::vector<std::string> mistakes;
    for (const auto& path : files) {
        const auto found = read_ini(path, [&](const Assignment& line) { apply(config, line); });
        mistakes.insert(mistakes.end(), found.begin(), found.end());
    }
    if (!mistakes.empty()) refuse(fmt::format("{}", fmt::join(mistakes, "\n")));
    return config;
}

} // namespace objectcache::config
