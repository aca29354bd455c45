#include "cache/account_sessions.hpp"

#include "base/text.hpp"
#include "protocol/accounts.hpp"
#include "protocol/limits.hpp"

#include <objectcache/error.hpp>

#include <utility>

namespace objectcache::cache {

void AccountSessions::enter(const std::string& client, std::string_view account) {
    auto& accounts = clients_[client];
    if (const auto known = accounts.find(account); known == accounts.end()) {
        protocol::check_account(account);
        base::check_count("accounts per connection", accounts.size() + 1, protocol::max_accounts);
        accounts.emplace(account, false);
    } else if (known->second) {
        throw Error{ErrorCode::AccessDenied, std::string{protocol::account_removed} + "to use " +
                                                 base::quote(account) + " again, set it or make a new connection"};
    }
}

bool AccountSessions::end(std::string_view account) {
    bool was_used = false;
    for (auto& [client, accounts] : clients_)
        if (const auto known = accounts.find(account); known != accounts.end())
            was_used = !std::exchange(known->second, true) || was_used;
    return was_used;
}

void AccountSessions::resume(std::string_view account) {
    for (auto& [client, accounts] : clients_)
        if (const auto known = accounts.find(account); known != accounts.end() && known->second)
            accounts.erase(known);
}

} // namespace objectcache::cache
