// The values of the Accounts interface.

#include "wire/fields.hpp"

#include <objectcache/account.hpp>

namespace objectcache::wire {

template <>
struct Fields<Credentials> {
    static void list(auto& credentials, auto field) {
        field("origin", credentials.origin, format::IfSet{});
        field("headers", credentials.headers, format::IfSet<format::HeaderList>{});
    }
};
template struct Record<Credentials>;

template <>
struct Fields<AccountStatus> {
    static void list(auto& account, auto field) {
        field("name", account.name);
        field("origins", account.origins);
        field("unauthorized", account.unauthorized);
    }
};
template struct Record<AccountStatus>;

} // namespace objectcache::wire
