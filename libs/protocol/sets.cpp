#include "protocol/sets.hpp"

#include "base/text.hpp"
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
    return is_url_id(base::lower_case(bare_id(id).substr(0, 8)));
}

} // namespace objectcache::protocol
