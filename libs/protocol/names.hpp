#pragma once

#include "base/text.hpp"

#include <objectcache/error.hpp>
#include <objectcache/types.hpp>

namespace objectcache::protocol {

/// The value up to `last` whose to_string() is `name`.
template <class Enum>
[[nodiscard]] std::optional<Enum> from_name(std::string_view name, Enum last) {
    for (int value = 0; value <= static_cast<int>(last); ++value)
        if (to_string(static_cast<Enum>(value)) == name) return static_cast<Enum>(value);
    return std::nullopt;
}

/// Throws InvalidArgument, with the choices, for an unknown name.
[[nodiscard]] inline RuleOrder rule_order_from_name(std::string_view name) {
    if (const auto order = from_name(name, RuleOrder::MatchLength)) return *order;
    throw Error{ErrorCode::InvalidArgument,
                base::quote(name) + " is not a rule order; use pattern-length, match-count or match-length"};
}

/// What a command-line program exits with.
[[nodiscard]] constexpr int exit_code(ErrorCode code) {
    switch (code) {
    case ErrorCode::NotFound: return 1;
    case ErrorCode::InvalidArgument: return 2;
    case ErrorCode::AccessDenied: return 3;
    case ErrorCode::Offline: return 4;
    case ErrorCode::TooLarge:
    case ErrorCode::NoSpace: return 5;
    case ErrorCode::Conflict:
    case ErrorCode::Failed: break;
    }
    return 6;
}

} // namespace objectcache::protocol
