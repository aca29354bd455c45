#pragma once

#include "cache/budget.hpp"
#include "hoard/app_sets.hpp"
#include "hoard/hoard_policy.hpp"
#include "store/sets.hpp"

#include <objectcache/hoard.hpp>

#include <set>

namespace objectcache::hoard {

struct AddRequest {
    std::string name{};
    std::vector<std::string> ids{};
    bool replace = false; ///< The set then has these alone; or, after a failure, what it had.
    HoardOptions options{};
    std::optional<Version> revision{}; ///< Set for a set of the server's.
    std::string account{};
};

/// Throws InvalidArgument or TooLarge for what an app may not ask.
void check_request(const AddRequest& request);

/// Puts ids into a set, a slice at a time. It writes nothing before all have passed their checks.
class SetAddition {
public:
    /// `on_new_options` runs when the set's fetch options are replaced.
    SetAddition(AppSets& sets, const HoardPolicy& policy, const cache::Budget& budget, AddRequest request,
                std::function<void(store::SetKey)> on_new_options)
        : sets_{sets}, policy_{policy}, budget_{budget}, request_{std::move(request)}, on_new_options_{std::move(
                                                                                           on_new_options)} {}

    /// True after the last.
    [[nodiscard]] bool step();
    /// The set that has the requested name now.
    [[nodiscard]] std::optional<store::Set> named() const;
    /// The members after this one are new, or have new fetch options.
    [[nodiscard]] store::MemberKey changed_after() const { return set_ ? set_->last : 0; }

private:
    void check_slice();
    void check_limits() const;
    void begin();
    void complete();

    AppSets& sets_;
    const HoardPolicy& policy_;
    const cache::Budget& budget_;
    AddRequest request_;
    std::function<void(store::SetKey)> on_new_options_;
    std::size_t checked_ = 0;
    struct Entry {
        std::string id;
        MemberName name;
        bool is_new;
    };
    std::set<std::string> seen_;
    std::vector<Entry> entries_; ///< The new members, and those whose URL may have changed.
    std::uint64_t bytes_ = 0;
    std::optional<store::Set> set_; ///< The one that is written to, as it was before.
    std::size_t written_ = 0;
};

} // namespace objectcache::hoard
