#include "cache/stored_id.hpp"

#include "protocol/accounts.hpp"
#include "protocol/checks.hpp"
#include "protocol/user_info.hpp"
#include "protocol/variants.hpp"

namespace objectcache::cache {
std::string stored_id(ObjectStore& store, App& app, std::string_view account, std::string_view id) {
    if (id.starts_with(protocol::account_mark)) protocol::check_id(id); // Which refuses it.
    std::string literal = protocol::in_account(account, id);
    if (!protocol::is_url_id(id) || (!app.rules().has_keys() && id.find('@') == std::string_view::npos))
        return literal;
    const std::string url = protocol::UserInfo::split(id).url;
    const auto key = app.rules().key_for(url);
    std::string mapped = protocol::in_account(account, key.value_or(url));
    const auto exists = [&](const std::string& each) { return store.use([&] { return store.find(app, each); }); };
    return mapped == literal || exists(literal) || (!key && !exists(mapped)) ? literal : mapped;
}

} // namespace objectcache::cache
