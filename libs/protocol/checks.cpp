#include "protocol/checks.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/limits.hpp"
#include "protocol/tags.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>

#include <algorithm>

namespace objectcache::protocol {

void check_id(std::string_view id) {
    if (id.empty()) throw Error{ErrorCode::InvalidArgument, "the object id is empty"};
    base::check_text("object id", id, max_id_bytes);
}

void check_app_id(std::string_view app_id) {
    base::check_text("app id", app_id, max_app_id_bytes);
    const auto starts = [](char c) {
        return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '_';
    };
    const auto continues = [&](char c) { return starts(c) || c == '.' || c == '-'; };
    if (app_id.empty() || !starts(app_id.front()) || !std::all_of(app_id.begin(), app_id.end(), continues))
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("the app id {} must be letters, digits, '_', '.' and '-', and not start with the "
                                "last two, like org.example.Reader",
                                base::quote(app_id))};
}

void check_level(long long value) {
    if (value < level::requested || value > level::pinned)
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("level {} is not between {} and {}", value, level::requested, level::pinned)};
}

int parse_level(std::string_view text) {
    const std::int64_t value = base::parse_integer(text);
    check_level(value);
    return static_cast<int>(value);
}

void check_put(std::string_view id, const PutOptions& options) {
    check_id(id);
    base::check_text("type", options.type, max_type_bytes);
    check_tags(options.tags);
    check_level(options.level);
    if (options.ttl && (*options.ttl < Duration{} || *options.ttl > base::longest_duration))
        throw Error{ErrorCode::InvalidArgument,
                    "the lifetime must be between 0, which is for ever, and 1000 years"};
}

} // namespace objectcache::protocol
