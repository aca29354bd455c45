#pragma once

#include <objectcache/error.hpp>
#include <objectcache/types.hpp>

#include <memory>

namespace objectcache {

struct OBJECTCACHE_EXTENSIBLE AdminOptions {
    std::string bus{};         ///< As in CacheOptions.
    bool allow_prompt = false; ///< Let polkit ask for a password.
};

/// The administrator's view of all users' apps. It shows sizes and counts, never ids or content.
/// A call that is not allowed throws AccessDenied, and one for an unknown app NotFound.
class OBJECTCACHE_API Admin {
public:
    explicit Admin(AdminOptions options = {});
    Admin(Admin&&) noexcept;
    Admin& operator=(Admin&&) noexcept;
    ~Admin();

    [[nodiscard]] Status status();
    /// Empty goes back to the configuration's quota.
    void set_quota(std::uint32_t uid, std::string_view app_id, std::optional<std::uint64_t> bytes);
    /// Both return how many objects went, and throw Conflict for pinned ones unless forced.
    std::uint64_t clear_app(std::uint32_t uid, std::string_view app_id, bool force = false);
    std::uint64_t remove_app(std::uint32_t uid, std::string_view app_id, bool force = false);
    /// Revokes the app's token and keeps its data. The new token is for Cache::adopt_token().
    [[nodiscard]] std::string reset_token(std::uint32_t uid, std::string_view app_id);
    /// Reads the whole store while other calls go on, and drops the objects that are damaged.
    Verification verify();

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace objectcache
