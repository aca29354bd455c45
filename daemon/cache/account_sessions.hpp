#pragma once

#include <map>
#include <set>
#include <string>

namespace objectcache::cache {

/// Which of an app's connections have acted for which account. When an account is removed, those connections are
/// refused for it from then on, so that calls which a process had queued cannot bring it back.
class AccountSessions {
public:
    /// For each call that names an account. Throws AccessDenied, or for a bad name InvalidArgument or TooLarge.
    void enter(const std::string& client, std::string_view account);
    void forget(const std::string& client) { clients_.erase(client); }

    /// Returns whether the account was in use.
    bool end(std::string_view account);
    /// Lets all connections act for the account again.
    void resume(std::string_view account);

private:
    std::map<std::string, std::map<std::string, bool /*ended*/, std::less<>>> clients_;
};

} // namespace objectcache::cache
