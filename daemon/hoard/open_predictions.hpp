#pragma once

#include "base/signal.hpp"
#include "cache/object_store.hpp"
#include "hoard/access_patterns.hpp"
#include "hoard/hoard_policy.hpp"
#include "hoard/prefetch_admission.hpp"
#include "prediction/prefetch_credit.hpp"

namespace objectcache::hoard {

/// Accounts for the predictions that were fetched and are not yet read or given up. It charges them to the app's
/// credit and daily allowance. While one is open, it is a member of the set `predicted`.
class OpenPredictions {
public:
    OpenPredictions(cache::ObjectStore& store, AppSets& sets, const HoardPolicy& policy,
                    const PrefetchAdmission& admission);

    /// Whether it is not yet open, and likely enough to be worth its bytes.
    [[nodiscard]] bool is_affordable(const PredictedFetch& fetch) const;
    /// Returns the most bytes that its fetch may take; empty if the store has no room for it and the `others`.
    [[nodiscard]] std::optional<std::uint64_t> open(const PrefetchTarget& target, Usage others);
    /// Its fetch has ended after `received` bytes. Call release_closed() afterwards.
    void settle(const std::string& id, std::uint64_t received, bool arrived);
    /// Inside ObjectStore::use().
    void note_read(const std::string& id, bool hit);
    void note_miss(std::uint64_t size) { credit_.missed(size); }
    void close_all() { close(credit_.close_all()); }

    /// Some were closed. A listener may only arrange for a call of release_closed().
    base::Signal<> closed;
    /// Takes the closed ones out of the set, and so their level away. Returns whether there were any.
    bool release_closed();

    [[nodiscard]] std::uint64_t allowance_left() const;
    [[nodiscard]] PredictionStatus status() const;
    void save();

private:
    void close(const prediction::PrefetchCredit::Closed& ids);
    [[nodiscard]] Duration now() const;

    cache::ObjectStore& store_;
    AppSets& sets_;
    const HoardPolicy& policy_;
    const PrefetchAdmission& admission_;
    prediction::PrefetchCredit credit_;
    prediction::PrefetchCredit::Closed to_release_;
};

} // namespace objectcache::hoard
