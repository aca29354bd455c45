#pragma once

#include "hoard/member_status.hpp"
#include "prediction/sequences.hpp"

namespace objectcache::hoard {

/// What an app's fetches tend to be followed by.
///
/// It keeps a request's URL, its tags and the headers that choose a variant. Of any other header it keeps
/// only the name, and a guess takes the value from the fetch that prompts it, if that goes to the same
/// origin. So it holds no credential, and never uses one that the app has stopped using.
class AccessPatterns {
public:
    struct Prediction {
        prediction::Guess guess;
        Target target;
    };

    /// Reads what was stored.
    explicit AccessPatterns(Hoard& hoard);

    /// Learns of a fetch, and gives the likeliest next ones.
    [[nodiscard]] std::vector<Prediction> follow(const http::Request& request, std::uint64_t size);
    /// A guess has failed, and is not to be made again unless the app fetches it.
    void forget(const prediction::Guess& guess) { sequences_.forget(guess.key); }
    void save();

private:
    /// Whether the rules let requests for it be remembered for ever.
    [[nodiscard]] bool may_remember(std::string_view url) const;

    Hoard& hoard_;
    prediction::Sequences sequences_;
};

} // namespace objectcache::hoard
