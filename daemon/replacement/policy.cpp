#include "replacement/policy.hpp"

#include "protocol/text.hpp"

#include <objectcache/error.hpp>

#include <algorithm>

namespace objectcache::replacement {
namespace {

/// Least recently used first.
class Lru final : public Policy {
public:
    [[nodiscard]] std::string_view name() const override { return "lru"; }
    [[nodiscard]] Rank arrived(Tick now) const override { return now; }
    [[nodiscard]] Rank used(Rank /*rank*/, std::uint64_t /*count*/, Tick now) const override { return now; }
};

/// Oldest first.
class Fifo final : public Policy {
public:
    [[nodiscard]] std::string_view name() const override { return "fifo"; }
    [[nodiscard]] Rank arrived(Tick now) const override { return now; }
    [[nodiscard]] Rank used(Rank rank, std::uint64_t /*count*/, Tick /*now*/) const override { return rank; }
};

/// Steffl's gain-based function with priority: lowest access count first, then oldest. The paper
/// adds the count to the level times 1,000; here the level is a separate order, so no count crosses it.
class Gbfp final : public Policy {
public:
    [[nodiscard]] std::string_view name() const override { return "gbfp"; }
    [[nodiscard]] Rank arrived(Tick now) const override { return Rank{1} << tick_bits | now; }
    [[nodiscard]] Rank used(Rank rank, std::uint64_t count, Tick /*now*/) const override {
        const std::uint64_t total = (rank >> tick_bits) + std::min(count, highest_count);
        return std::min(total, highest_count) << tick_bits | tick_of(rank);
    }
    [[nodiscard]] bool forgets() const override { return true; }

private:
    static constexpr std::uint64_t highest_count = 9999;
};

} // namespace

std::unique_ptr<Policy> make_policy(std::string_view name) {
    if (name == "lru") return std::make_unique<Lru>();
    if (name == "gbfp") return std::make_unique<Gbfp>();
    if (name == "fifo") return std::make_unique<Fifo>();
    throw Error{ErrorCode::InvalidArgument, protocol::quote(name) + " is not a policy; use lru, gbfp or fifo"};
}

} // namespace objectcache::replacement
