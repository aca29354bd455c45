#pragma once

#include "hoard/access_patterns.hpp"
#include "hoard/prefetch_task.hpp"
#include "prediction/prefetch_credit.hpp"

namespace objectcache::hoard {

/// Fetches what an app is likely to read next: by its own habits, and by its server's offers. While a
/// guess is open, it is a member of the set `predicted`.
class Guesser {
public:
    explicit Guesser(Hoard& hoard);

    /// Inside Shelf::use().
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
        Habits::Hunch hunch;
        std::optional<Errand> errand{};
    };

    void step();
    void take_outcomes();
    [[nodiscard]] bool is_worthwhile(const Habits::Hunch& hunch);
    void launch(Habits::Hunch hunch);
    void close(const prediction::Ledger::Closed& ids);
    void release_closed();
    void save_soon();
    [[nodiscard]] Duration now();
    [[nodiscard]] std::uint64_t allowance_left();

    Hoard& hoard_;
    system::Timer timer_;
    system::Timer saver_;
    http::Traffic::Lane lane_;
    system::Lifetime lifetime_;
    prediction::Ledger ledger_;
    std::optional<Habits> habits_;
    std::deque<Habits::Hunch> waiting_; ///< The first is next.
    std::list<Running> running_;
    prediction::Ledger::Closed closed_;
    bool asking_ = false;
    bool unsaved_ = false;
};

} // namespace objectcache::hoard
