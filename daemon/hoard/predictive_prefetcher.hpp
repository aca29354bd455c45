#pragma once

#include "hoard/access_patterns.hpp"
#include "hoard/prefetch_task.hpp"
#include "prediction/prefetch_credit.hpp"

namespace objectcache::hoard {

/// Fetches what an app is likely to read next: by its own habits, and by its server's offers. While a
/// guess is open, it is a member of the set `predicted`.
class PredictivePrefetcher {
public:
    explicit PredictivePrefetcher(Hoard& hoard);

    /// Inside ObjectStore::use().
    void note_read(const std::string& id, bool hit);
    void note_fetch(const http::Request& request, std::uint64_t size, bool waited);
    void ask_for_offers();
    /// Looks again at the settings, and at whether it may go on.
    void review();
    /// Nothing of a higher level is being fetched any more.
    void resume() {
        if (!waiting_.empty()) timer_.start({});
    }
    /// Gives up all guesses, and what it has learnt of the app.
    void forget();
    void save();

    [[nodiscard]] bool is_idle() const { return !asking_ && waiting_.empty() && running_.empty(); }
    [[nodiscard]] PredictionStatus status();

private:
    struct Running {
        AccessPatterns::Prediction prediction;
        std::optional<PrefetchTask> task{};
    };

    void step();
    void take_outcomes();
    [[nodiscard]] bool is_worthwhile(const AccessPatterns::Prediction& prediction);
    void launch(AccessPatterns::Prediction prediction);
    void close(const prediction::PrefetchCredit::Closed& ids);
    void release_closed();
    void save_soon();
    [[nodiscard]] Duration now();
    [[nodiscard]] std::uint64_t allowance_left();

    Hoard& hoard_;
    system::Timer timer_;
    system::Timer saver_;
    http::Traffic::Lane lane_;
    base::Handle callbacks_;
    prediction::PrefetchCredit credit_;
    std::optional<AccessPatterns> patterns_;
    std::deque<AccessPatterns::Prediction> waiting_; ///< The first is next.
    std::list<Running> running_;
    prediction::PrefetchCredit::Closed closed_;
    bool asking_ = false;
    bool unsaved_ = false;
};

} // namespace objectcache::hoard
