#include "replacement/policy.hpp"

#include "base/text.hpp"
#include "replacement/adaptive/adaptive.hpp"

#include <objectcache/error.hpp>

namespace objectcache::replacement {
namespace {

/// Least recently used first.
class Lru final : public Policy {
public:
    [[nodiscard]] std::string_view name() const override { return "lru"; }
    [[nodiscard]] std::unique_ptr<Policy> clone_empty() const override { return std::make_unique<Lru>(); }
    [[nodiscard]] Rank used(Rank /*rank*/, std::uint64_t /*count*/) override { return ++now_; }
};

/// Oldest first.
class Fifo final : public Policy {
public:
    [[nodiscard]] std::string_view name() const override { return "fifo"; }
    [[nodiscard]] std::unique_ptr<Policy> clone_empty() const override { return std::make_unique<Fifo>(); }
    [[nodiscard]] Rank used(Rank rank, std::uint64_t /*count*/) override { return rank; }
};

/// Steffl's gain-based function with priority: lowest access count first, then oldest. The paper
/// adds the count to the level times 1,000; here the level is a separate order, so no count crosses it.
class Gbfp final : public Policy {
public:
    [[nodiscard]] std::string_view name() const override { return "gbfp"; }
    [[nodiscard]] std::unique_ptr<Policy> clone_empty() const override { return std::make_unique<Gbfp>(); }
    [[nodiscard]] Rank restarted(Tick tick) const override { return Rank{1} << tick_bits | tick; }
    [[nodiscard]] Rank used(Rank rank, std::uint64_t count) override {
        const std::uint64_t total = (rank >> tick_bits) + std::min(count, highest_count);
        return std::min(total, highest_count) << tick_bits | tick_of(rank);
    }
    [[nodiscard]] bool forgets() const override { return true; }

private:
    static constexpr std::uint64_t highest_count = 9999;
};

} // namespace

std::unique_ptr<Policy> make_policy(std::string_view name) {
    if (name == "adaptive") return std::make_unique<Adaptive>();
    if (name == "lru") return std::make_unique<Lru>();
    if (name == "gbfp") return std::make_unique<Gbfp>();
    if (name == "fifo") return std::make_unique<Fifo>();
    throw Error{ErrorCode::InvalidArgument,
                base::quote(name) + " is not a policy; use adaptive, lru, gbfp or fifo"};
}

} // namespace objectcache::replacement
