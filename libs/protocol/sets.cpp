#include "protocol/sets.hpp"

#include "base/named_file.hpp"
#include "base/outcome.hpp"
#include "base/text.hpp"
#include "base/text_file.hpp"
#include "protocol/checks.hpp"
#include "protocol/http.hpp"
#include "protocol/limits.hpp"
#include "protocol/variants.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::protocol {
namespace {

using base::refuse;

void check_value(std::string_view what, std::string_view value) {
    base::check_text(what, value, max_situation_value_bytes);
    if (value.empty() || base::printable(value) != value)
        refuse(fmt::format("the {} {} is empty or has a control character", what, base::quote(value)));
}

/// Without the kinds of space that editors and word processors leave at either end.
std::string_view without_space(std::string_view line) {
    for (std::size_t before = 0; before != line.size();) {
        before = line.size();
        for (const std::string_view space : {" ", "\t", "\f", "\x1a", "\u00a0", "\u200b", "\u3000"}) {
            if (line.starts_with(space)) line.remove_prefix(space.size());
            if (line.ends_with(space)) line.remove_suffix(space.size());
        }
    }
    return line;
}

/// After an id, a `#` must stand alone to begin a comment, so that "Issue #5" is an id.
std::string_view without_comment(std::string_view line) {
    const auto is_gap = [&](std::size_t at) { return at == line.size() || line[at] == ' ' || line[at] == '\t'; };
    for (std::size_t at = 0; (at = line.find('#', at)) != std::string_view::npos; ++at)
        if (at == 0 || (is_gap(at - 1) && (is_gap(at + 1) || is_url(line)))) return line.substr(0, at);
    return line;
}

} // namespace

SetName SetName::split(std::string_view name) {
    const std::size_t mark = std::min(name.find('='), name.size());
    return {std::string{name.substr(0, mark)}, std::string{name.substr(std::min(mark + 1, name.size()))}};
}

void check_situation_key(std::string_view key) {
    const auto allowed = [](char c) {
        return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '-' || c == '_' ||
               c == '.';
    };
    if (key.empty() || key.size() > 64 || !std::all_of(key.begin(), key.end(), allowed))
        refuse(base::quote(key) + " is no key of a situation, which has 1 to 64 letters, digits, '-', '_' or '.'");
    if (key == snapshot_key || key == popular_key || key == predicted_key)
        refuse(base::quote(key) + " is reserved; use task, location, role or a key of your own");
}

void check_situation(const SetName& situation) {
    check_situation_key(situation.key);
    check_value("situation's value", situation.value);
}

void check_situation(std::string_view name) {
    if (name.find('=') == std::string_view::npos)
        refuse(base::quote(name) + " names no situation; write KEY=VALUE, such as task=inspection");
    check_situation(SetName::split(name));
}

void check_own_set(std::string_view name) {
    if (const SetName parts = SetName::split(name); parts.key == snapshot_key)
        check_value("snapshot's name", parts.value);
    else check_situation(name);
}

void check_members(const std::vector<std::string>& ids) {
    base::check_count("ids in a set", ids.size(), max_set_members);
    std::size_t bytes = 0;
    for (const std::string& id : ids) {
        check_id(id);
        base::check_count("bytes of ids at a time", bytes += id.size(), max_inline_bytes);
    }
}

bool is_url(std::string_view id) {
    return may_have_variants(base::lower_case(id.substr(0, 8)));
}

std::vector<std::string> ids_in_list(std::string_view bytes) {
    std::vector<std::string> ids;
    std::size_t number = 0;
    for (const std::string& line : base::text_lines(bytes)) {
        ++number;
        const std::string_view id = without_space(without_comment(without_space(line)));
        if (id.empty()) continue;
        if (const auto checked = base::attempt([&] { check_id(id); }); !checked.ok())
            throw Error{checked.error().code(), fmt::format("line {}: {}", number, checked.error().what())};
        ids.emplace_back(id);
    }
    return ids;
}

std::vector<std::string> read_named_list(const std::string& path) {
    const std::string bytes = base::read_named_file(path, 2 * max_inline_bytes / base::mib);
    auto ids = base::attempt([&] { return ids_in_list(bytes); });
    if (!ids.ok()) throw Error{ids.error().code(), base::quote(path) + ": " + ids.error().what()};
    return std::move(ids.value());
}

} // namespace objectcache::protocol
