#pragma once

#include "hoard/means.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::hoard {

struct Addition {
    std::string name{};
    std::vector<std::string> ids{};
    bool replace = false; ///< The set then has these alone; or, after a failure, what it had.
    HoardOptions options{};
    std::optional<Version> revision{}; ///< Set for a set of the server's.
};

/// Puts ids into a set, a slice at a time. It writes nothing before all have passed their checks.
class Adding {
public:
    Adding(Hoard& hoard, Addition addition) : hoard_{hoard}, addition_{std::move(addition)} {}

    /// True after the last.
    [[nodiscard]] bool step();
    /// Once the set has its level: has the new members fetched.
    void announce() const;

private:
    [[nodiscard]] std::optional<store::Set> named() const;
    void check_slice();
    void check_limits() const;
    void begin();
    void complete();

    Hoard& hoard_;
    Addition addition_;
    std::size_t checked_ = 0;
    std::set<std::string_view> seen_;
    std::vector<std::string_view> fresh_;
    std::uint64_t bytes_ = 0;
    std::optional<store::Set> set_; ///< The one that is written to, as it was before.
    std::size_t written_ = 0;
};

/// A member of a device's set as it is stored: a URL in its one spelling. Throws for a malformed one.
[[nodiscard]] std::string spelling_of(const std::string& id);

/// Takes a set's name and level away, after which the editor clears it away.
void retire(store::Sets& sets, const store::Set& set);

} // namespace objectcache::hoard
