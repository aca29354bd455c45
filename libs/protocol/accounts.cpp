#include "protocol/accounts.hpp"

#include "base/text.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"

namespace objectcache::protocol {

void check_account(std::string_view name) {
    base::check_text("account's name", name, max_account_bytes);
    if (name.empty() || base::printable(name) != name)
        base::refuse("the account's name " + base::quote(name) + " is empty or has a control character");
}

std::string in_account(std::string_view account, std::string_view id) {
    std::string stored;
    if (!account.empty()) stored.append(1, account_mark).append(account).append(1, account_mark);
    return stored.append(id);
}

void check_stored_id(std::string_view stored_id) {
    check_id(bare_id(stored_id));
}

std::string quote_id(std::string_view stored_id) {
    return base::quote(bare_id(stored_id));
}

} // namespace objectcache::protocol
