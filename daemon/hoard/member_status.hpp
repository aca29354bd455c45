#pragma once

#include "hoard/means.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::hoard {

/// What to fetch: a URL with its request, or else an id from the app's server.
struct Target {
    std::string id{};
    std::optional<http::Request> request{};
    std::uint64_t size = 0; ///< 0 is unknown.
};

/// How things stand with one member of a set.
struct MemberStatus {
    bool present = false; ///< It can be read without a network.
    bool stale = false;
    int level = level::pinned; ///< The lowest among it and its redirects.
    std::uint64_t size = 0;
    std::optional<Duration> good_for{};
    std::optional<Error> problem{};     ///< What is wrong, if the device can tell by itself.
    std::vector<std::string> detours{}; ///< Where its stored redirects lead.
    /// What would make it present or fresh, after `hop` redirects.
    std::optional<Target> target{};
    std::size_t hop = 0;
};

/// Looks up the members of one set. It counts as no use of them.
class MemberLookup {
public:
    MemberLookup(Hoard& hoard, const store::Set& set);

    /// The first `hops_done` steps of a URL's way have just been fetched, and are no target again.
    [[nodiscard]] MemberStatus inspect(const store::Member& member, std::size_t hops_done = 0) const;

private:
    void look_up_id(const std::string& id, MemberStatus& finding) const;
    void look_up_url(const store::Member& member, std::size_t hops_done, MemberStatus& finding) const;

    Hoard& hoard_;
    store::Set set_;
    HoardOptions options_;
};

// How a set's URLs are fetched. It may hold credentials, so it is stored sealed.

/// Throws InvalidArgument or TooLarge.
void check_recipe(const HoardOptions& options);
[[nodiscard]] HoardOptions read_recipe(Hoard& hoard, const store::Set& set);
void write_recipe(Hoard& hoard, const store::Set& set, const HoardOptions& options);

} // namespace objectcache::hoard
