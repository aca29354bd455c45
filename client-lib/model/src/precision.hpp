#pragma once

// What models say of given calls.

#include "evaluation.hpp"

namespace objectcache::model {

/// A call, with its result if that is known.
struct Sample : Call {
    std::optional<Value> result{};
};

/// What the call touches, if it is of the wanted kind.
[[nodiscard]] std::vector<Touch> touches(const Definition& model, const Sample& call, bool as_read);

/// Definition 8. A function that fails counts as the joker, and so does a result that is not known.
[[nodiscard]] bool depends(const Definition& model, const Sample& read, const Sample& write);

/// What one model has and the other lacks.
struct Surplus {
    std::vector<std::string> reads{};
    /// Positions of a read and a write among the calls, for methods that both know as reads.
    std::vector<std::pair<std::size_t, std::size_t>> dependencies{};
};

struct Precision {
    enum class Verdict { First, Second, Equivalent, Incomparable };

    Surplus first{};
    Surplus second{};

    /// Definition 12: the one with more reads is more precise; with the same, the one with fewer dependencies.
    [[nodiscard]] Verdict verdict() const;
};

[[nodiscard]] Precision compare(const Definition& first, const Definition& second,
                                const std::vector<Sample>& calls);

} // namespace objectcache::model
