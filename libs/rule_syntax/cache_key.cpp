#include "rule_syntax/cache_key.hpp"

#include "base/sizes.hpp"
#include "base/text.hpp"
#include "protocol/http.hpp"
#include "protocol/variants.hpp"

#include <re2/re2.h>

#include <algorithm>
#include <charconv>

namespace objectcache::rules {
namespace {

std::vector<std::string_view> split_at(std::string_view text, char separator) {
    std::vector<std::string_view> pieces;
    for (std::size_t end = 0; end != std::string_view::npos; text.remove_prefix(end + 1)) {
        end = text.find(separator);
        pieces.push_back(text.substr(0, end));
    }
    return pieces;
}

bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

} // namespace

IgnoredParams::IgnoredParams(std::string_view list) {
    for (const std::string_view written : split_at(list, ',')) {
        const std::string_view name = protocol::trimmed(written);
        if (name.find_first_of("&=?# ") != std::string_view::npos || name.find('*') < name.size() - 1)
            base::refuse(base::quote(name) + " is no name of a parameter; write a list such as sig,expires or *");
        if (!name.empty()) names_.emplace_back(name);
    }
}

std::string IgnoredParams::remove_from(std::string_view url) const {
    const std::size_t mark = url.find('?');
    if (mark == std::string_view::npos) return std::string{url};
    std::string rest{url.substr(0, mark)};
    for (const std::string_view parameter : split_at(url.substr(mark + 1), '&')) {
        const std::string_view name = parameter.substr(0, parameter.find('='));
        const auto matches = [&](std::string_view ignored) {
            return ignored.ends_with('*') ? name.starts_with(ignored.substr(0, ignored.size() - 1))
                                          : name == ignored;
        };
        if (std::none_of(names_.begin(), names_.end(), matches))
            rest.append(1, rest.size() == mark ? '?' : '&').append(parameter);
    }
    return rest;
}

KeyTemplate::KeyTemplate(std::string_view pattern, std::string_view text) : parts_(1) {
    re2::RE2::Options options;
    options.set_log_errors(false);
    options.set_max_mem(512 * base::kib);
    pattern_ = std::make_shared<re2::RE2>(re2::StringPiece{pattern.data(), pattern.size()}, options);
    if (!pattern_->ok()) base::refuse("the pattern is too large for its groups to be used");

    for (std::size_t at = 0; at < text.size(); ++at) {
        const char mark = text[at];
        const char next = at + 1 < text.size() && (mark == '\\' || mark == '$') ? text[at + 1] : '\0';
        const std::size_t close = mark == '$' && next == '{' ? text.find('}', at) : std::string_view::npos;
        if (!is_digit(next) && close == std::string_view::npos) {
            parts_.back().text += mark;
            if (next == mark) ++at;
            continue;
        }
        parts_.back().group =
            group_named(is_digit(next) ? std::string{next} : std::string{text.substr(at + 2, close - at - 2)});
        parts_.emplace_back();
        at = is_digit(next) ? at + 1 : close;
    }
    if (parts_.size() == 1 && pattern_->NumberOfCapturingGroups() != 0)
        base::refuse(base::quote(text) + " uses none of the pattern's groups, so all URLs would share one id; "
                                         "write \\1 or $1 for a group, or (?:...) in the pattern");
}

int KeyTemplate::group_named(const std::string& name) const {
    const auto& named = pattern_->NamedCapturingGroups();
    if (const auto found = named.find(name); found != named.end()) return found->second;
    int number = -1;
    if (std::all_of(name.begin(), name.end(), is_digit))
        std::from_chars(name.data(), name.data() + name.size(), number);
    if (number < 0 || number > pattern_->NumberOfCapturingGroups())
        base::refuse("the pattern has no group " + base::quote(name));
    return number;
}

std::optional<std::string> KeyTemplate::expand(std::string_view url) const {
    const int count = pattern_->NumberOfCapturingGroups() + 1;
    std::vector<re2::StringPiece> groups(static_cast<std::size_t>(count));
    if (!pattern_->Match({url.data(), url.size()}, 0, url.size(), re2::RE2::UNANCHORED, groups.data(), count))
        return std::nullopt;
    std::string key;
    for (const Part& part : parts_) {
        key += part.text;
        if (part.group < 0) continue;
        const re2::StringPiece group = groups[static_cast<std::size_t>(part.group)];
        key.append(group.begin(), group.end());
    }
    return key;
}

bool KeyTemplate::may_have_made(std::string_view id) const {
    const std::string& start = parts_.front().text;
    return parts_.size() == 1 ? id == start
                              : !start.empty() && !protocol::is_url_id(start) && id.starts_with(start);
}

} // namespace objectcache::rules
