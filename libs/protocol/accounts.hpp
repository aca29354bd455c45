#pragma once

// The stored id of an account's object starts with the account's name, between two bytes that no text holds. So
// whatever goes by ids keeps accounts apart, and an account's objects are one range of the store, after all others.

#include <string>
#include <string_view>

namespace objectcache::protocol {

inline constexpr char account_mark = '\xff';
/// On the bus, this and an account's name may follow a token.
inline constexpr char account_separator = '/';
/// How the AccessDenied for an account that was removed begins.
inline constexpr std::string_view account_removed = "the account was removed: ";

/// Throws InvalidArgument or TooLarge.
void check_account(std::string_view name);

/// The stored id of an account's object; without an account, the id itself.
[[nodiscard]] std::string in_account(std::string_view account, std::string_view id);

/// Empty for an object that belongs to no account.
[[nodiscard]] constexpr std::string_view account_of(std::string_view stored_id) noexcept {
    return stored_id.starts_with(account_mark) ? stored_id.substr(1, stored_id.find(account_mark, 1) - 1)
                                               : std::string_view{};
}

/// The id as the app knows it.
[[nodiscard]] constexpr std::string_view bare_id(std::string_view stored_id) noexcept {
    return stored_id.starts_with(account_mark) ? stored_id.substr(stored_id.find(account_mark, 1) + 1) : stored_id;
}

/// check_id() and base::quote() for a stored id.
void check_stored_id(std::string_view stored_id);
[[nodiscard]] std::string quote_id(std::string_view stored_id);

} // namespace objectcache::protocol
