#pragma once

#include "prediction/sequences.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::prediction {

/// Predicted and popular objects may hold this much of an app's room. They outrank what the app merely requests,
/// which would otherwise find no room at all.
[[nodiscard]] constexpr std::uint64_t speculative_share(std::uint64_t room) {
    return room / 2;
}

/// Accounts for an app's predictions, and decides whether another is worth its bytes.
///
/// The credit starts at 1 MB. Each miss adds a quarter of its size, and a prediction that gets used is refunded.
/// Each unused prediction raises the chance that the next must have.
class PrefetchCredit {
public:
    /// What is no longer open, and so has no reason to stay.
    using Closed = std::vector<std::string>;

    /// For a prediction from the last read. `capacity` is the room that the app has.
    [[nodiscard]] bool accepts(const Prediction& prediction, std::uint64_t capacity) const;
    /// For one from the server, which is for later, and is not paid for by misses.
    [[nodiscard]] bool accepts_from_server(const Prediction& prediction, std::uint64_t capacity) const;
    /// `now` is a time that never goes back.
    [[nodiscard]] std::uint64_t left_of(std::uint64_t daily_allowance, Duration now) const;

    [[nodiscard]] bool is_open(std::string_view id) const;
    /// Its fetch begins.
    [[nodiscard]] Closed open(const std::string& id, std::uint64_t size, Duration now);
    /// Its fetch has ended after `size` bytes. If it has not `arrived`, it was unused.
    void settle(std::string_view id, std::uint64_t size, bool arrived);
    /// One from before a restart, which was charged already.
    void reopen(const std::string& id, std::uint64_t size) { open_.push_back({id, size, reads_, true}); }

    /// Any read of the app.
    [[nodiscard]] Closed read(std::string_view id, bool hit);
    [[nodiscard]] Closed close_all();
    /// A reader had to wait for so many bytes.
    void missed(std::uint64_t size);

    [[nodiscard]] const PredictionStatus& totals() const { return totals_; }

    /// Without the open predictions.
    [[nodiscard]] std::string pack() const;
    /// Throws InvalidArgument.
    void unpack(std::string_view bytes);

private:
    struct Open {
        std::string id;
        std::uint64_t size;
        std::uint64_t since; ///< The number of reads then.
        bool settled = false;
    };
    using Place = std::deque<Open>::iterator;

    [[nodiscard]] bool is_likely(const Prediction& prediction, std::uint64_t capacity, double threshold) const;
    void charge(std::int64_t bytes);
    std::string close(const Place& place, bool used);

    std::deque<Open> open_; ///< Oldest first.
    PredictionStatus totals_;
    std::uint64_t reads_ = 0;
    std::uint64_t misses_ = 0;
    std::uint64_t missed_bytes_ = 0;
    std::int64_t credit_ = 1'000'000;
    double threshold_factor_ = 1;
    Duration day_start_{};
    std::int64_t spent_today_ = 0;
};

} // namespace objectcache::prediction
