#include "rule_syntax/options.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>

#include <algorithm>
#include <array>
#include <cctype>
#include <numeric>

namespace objectcache::rules {
namespace {

struct Known {
    std::string_view name;
    std::string_view default_value;
    void (*parse)(Options&, std::string_view);
};

Duration parse_lifetime(std::string_view text) {
    return base::parse_duration(text, std::chrono::minutes{1});
}

bool parse_device_wins(std::string_view text) {
    if (text != "server" && text != "device")
        throw Error{ErrorCode::InvalidArgument, base::quote(text) + " is neither server nor device"};
    return text == "device";
}

Options::Admission parse_admission(std::string_view text) {
    if (text == "always") return Options::Admission::Always;
    if (text == "response-time") return Options::Admission::ResponseTime;
    if (text == "counts") return Options::Admission::Counts;
    throw Error{ErrorCode::InvalidArgument, base::quote(text) + " is not always, response-time or counts"};
}

unsigned parse_window(std::string_view text) {
    const std::int64_t value = base::parse_integer(text);
    if (value < 1 || value > 10'000)
        throw Error{ErrorCode::InvalidArgument, base::quote(text) + " is not from 1 to 10,000"};
    return static_cast<unsigned>(value);
}

using base::parse_switch;
constexpr std::array<Known, 14> known_options{{
    {"objectValidFor", "0", [](Options& o, std::string_view v) { o.object_lifetime = parse_lifetime(v); }},
    {"requestValidFor", "0", [](Options& o, std::string_view v) { o.request_lifetime = parse_lifetime(v); }},
    {"overwriteObjectDuplicates", "1",
     [](Options& o, std::string_view v) { o.overwrite_objects = parse_switch(v); }},
    {"overwriteRequestDuplicates", "1",
     [](Options& o, std::string_view v) { o.overwrite_requests = parse_switch(v); }},
    {"sendRequest", "1", [](Options& o, std::string_view v) { o.send_request = parse_switch(v); }},
    {"sync", "1", [](Options& o, std::string_view v) { o.sync = parse_switch(v); }},
    {"replicate", "0", [](Options& o, std::string_view v) { o.replicate = parse_switch(v); }},
    {"conflictWinner", "server", [](Options& o, std::string_view v) { o.device_wins = parse_device_wins(v); }},
    {"level", "10", [](Options& o, std::string_view v) { o.level = protocol::parse_level(v); }},
    {"admission", "always", [](Options& o, std::string_view v) { o.admission = parse_admission(v); }},
    {"admissionWindow", "10", [](Options& o, std::string_view v) { o.admission_window = parse_window(v); }},
    {"ignoreParams", "", [](Options& o, std::string_view v) { o.ignored_params.emplace(v); }},
    {"cacheKey", "", [](Options& o, std::string_view v) { o.cache_key = v; }},
    {"priority", "0", [](Options& o, std::string_view v) { o.priority = base::parse_integer(v); }},
}};

const Known* find_known(std::string_view name) {
    const auto* found = std::find_if(known_options.begin(), known_options.end(),
                                     [&](const Known& option) { return option.name == name; });
    return found == known_options.end() ? nullptr : found;
}

/// Levenshtein distance, blind to case.
std::size_t distance(std::string_view left, std::string_view right) {
    std::vector<std::size_t> row(right.size() + 1);
    std::iota(row.begin(), row.end(), 0);
    for (const char letter : left) {
        std::size_t diagonal = row[0]++;
        for (std::size_t i = 1; i < row.size(); ++i) {
            const bool same = std::tolower(static_cast<unsigned char>(letter)) ==
                              std::tolower(static_cast<unsigned char>(right[i - 1]));
            diagonal = std::exchange(row[i], std::min({row[i] + 1, row[i - 1] + 1, diagonal + (same ? 0 : 1)}));
        }
    }
    return row.back();
}

template <class T>
void fill_in(std::optional<T>& option, const std::optional<T>& weaker) {
    if (!option) option = weaker;
}

} // namespace

Options Options::parse(const RuleOptions& written, bool stored) {
    base::check_count("options per rule", written.size(), protocol::max_rule_options);
    Options options;
    for (const auto& [name, value] : written) {
        if (name.empty()) throw Error{ErrorCode::InvalidArgument, "a rule option has no name"};
        base::check_text("option name", name, protocol::max_rule_option_bytes);
        base::check_text("option value", value, protocol::max_rule_option_bytes);
        try {
            if (const Known* known = find_known(name)) known->parse(options, value);
        } catch (const Error& error) {
            if (!stored) throw Error{error.code(), name + ": " + error.what()};
        }
    }
    return options;
}

void Options::extend(const Options& weaker) {
    fill_in(object_lifetime, weaker.object_lifetime);
    fill_in(request_lifetime, weaker.request_lifetime);
    fill_in(overwrite_objects, weaker.overwrite_objects);
    fill_in(overwrite_requests, weaker.overwrite_requests);
    fill_in(send_request, weaker.send_request);
    fill_in(sync, weaker.sync);
    fill_in(replicate, weaker.replicate);
    fill_in(device_wins, weaker.device_wins);
    fill_in(level, weaker.level);
    fill_in(admission, weaker.admission);
    fill_in(admission_window, weaker.admission_window);
    fill_in(ignored_params, weaker.ignored_params);
    fill_in(cache_key, weaker.cache_key);
}

std::size_t size_of(const Rule& rule) {
    std::size_t bytes = rule.pattern.size();
    for (const auto& [name, value] : rule.options) bytes += name.size() + value.size();
    return bytes;
}

void check_totals(std::size_t count, std::size_t bytes) {
    base::check_count("rules per app", count, protocol::max_rules);
    base::check_count("bytes of rules per app", bytes, protocol::max_rule_set_bytes);
}

RuleOptions default_options() {
    RuleOptions options;
    for (const Known& option : known_options)
        if (!option.default_value.empty()) options.emplace(option.name, option.default_value);
    return options;
}

std::vector<std::string> likely_typos(const RuleOptions& written) {
    std::vector<std::string> warnings;
    for (const auto& option : written) {
        const std::string& name = option.first;
        if (find_known(name) != nullptr) continue;
        const auto* nearest =
            std::min_element(known_options.begin(), known_options.end(), [&](const Known& a, const Known& b) {
                return distance(name, a.name) < distance(name, b.name);
            });
        const bool swapped =
            std::is_permutation(name.begin(), name.end(), nearest->name.begin(), nearest->name.end());
        if (swapped || distance(name, nearest->name) <= nearest->name.size() / 4)
            warnings.push_back(fmt::format("{} is kept but means nothing to the cache; did you mean '{}'?",
                                           base::quote(name), nearest->name));
    }
    return warnings;
}

} // namespace objectcache::rules
