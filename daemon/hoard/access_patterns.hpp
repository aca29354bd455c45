#pragma once

#include "cache/app.hpp"
#include "cache/budget.hpp"
#include "hoard/app_sets.hpp"
#include "hoard/prefetch_target.hpp"
#include "prediction/sequences.hpp"

namespace objectcache::hoard {

/// A fetch that the app is likely to need.
struct PredictedFetch {
    prediction::Prediction prediction;
    PrefetchTarget target;
};

/// What an app's fetches tend to be followed by.
///
/// It keeps a request's URL, its tags and the headers that choose a variant. Of any other header it keeps
/// only the name, and a prediction takes the value from the fetch that prompts it, if that goes to the same
/// origin. So it holds no credential, and never uses one that the app has stopped using.
class AccessPatterns {
public:
    AccessPatterns(cache::App& app, const cache::Budget& budget, AppSets& sets, const http::Responses& responses)
        : app_{app}, budget_{budget}, sets_{sets}, responses_{responses} {}

    /// Sets whether the app's processes show their fetches to the daemon. Returns whether that is a change.
    bool set_learning(bool learning);
    /// Learns of a fetch, and gives the likeliest next ones.
    [[nodiscard]] std::vector<PredictedFetch> follow(const http::Request& request, std::uint64_t size);
    /// A prediction has failed, and is not to be made again unless the app fetches it.
    void forget(const prediction::Prediction& prediction);
    /// Forgets everything, on disk too.
    void clear();
    void clear_account(std::string_view account);
    void save();

private:
    void load();
    /// Whether the rules let requests for it be remembered for ever.
    [[nodiscard]] bool may_remember(std::string_view id) const;

    cache::App& app_;
    const cache::Budget& budget_;
    AppSets& sets_;
    const http::Responses& responses_;
    std::optional<prediction::Sequences> sequences_; ///< Loaded at the first fetch.
};

} // namespace objectcache::hoard
