#include "prediction/prefetch_credit.hpp"

#include "base/packing.hpp"

#include <algorithm>

namespace objectcache::prediction {
namespace {

constexpr int credit_format = 1;
constexpr Duration day = std::chrono::hours{24};
/// A prediction that is not read within so many reads was unused.
constexpr std::uint64_t max_reads_unused = 64;
constexpr std::size_t max_open = 256;

constexpr double min_chance = 0.1;
/// What a prediction needs that is much larger than the usual miss.
constexpr double min_chance_if_large = 0.6;

constexpr double max_threshold_factor = 16;
constexpr double rise_per_unused = 1.02;
constexpr double decay_per_used = 1.2;
constexpr double decay_per_read = 1.0002;

} // namespace

bool PrefetchCredit::is_likely(const Prediction& prediction, std::uint64_t capacity, double threshold) const {
    return prediction.size < capacity / 8 && prediction.chance >= threshold * threshold_factor_;
}

bool PrefetchCredit::accepts(const Prediction& prediction, std::uint64_t capacity) const {
    const double usual = static_cast<double>(missed_bytes_ + 1) / static_cast<double>(misses_ + 1);
    const double threshold = min_chance * std::max(1.0, 3 * static_cast<double>(prediction.size) / usual);
    return credit_ >= static_cast<std::int64_t>(prediction.size) &&
           is_likely(prediction, capacity, std::min(threshold, min_chance_if_large));
}

bool PrefetchCredit::accepts_from_server(const Prediction& prediction, std::uint64_t capacity) const {
    return is_likely(prediction, capacity, min_chance);
}

std::uint64_t PrefetchCredit::left_of(std::uint64_t daily_allowance, Duration now) const {
    const auto spent =
        static_cast<std::uint64_t>(now - day_start_ < day ? std::max<std::int64_t>(spent_today_, 0) : 0);
    return daily_allowance - std::min(daily_allowance, spent);
}

bool PrefetchCredit::is_open(std::string_view id) const {
    return std::any_of(open_.begin(), open_.end(), [&](const Open& prediction) { return prediction.id == id; });
}

void PrefetchCredit::charge(std::int64_t bytes) {
    credit_ -= bytes;
    spent_today_ += bytes;
    totals_.bytes += static_cast<std::uint64_t>(bytes);
}

PrefetchCredit::Closed PrefetchCredit::open(const std::string& id, std::uint64_t size, Duration now) {
    if (now - day_start_ >= day || now < day_start_ || spent_today_ == 0) {
        day_start_ = now;
        spent_today_ = 0;
    }
    ++totals_.guesses;
    charge(static_cast<std::int64_t>(size));
    open_.push_back({id, size, reads_});
    return open_.size() > max_open ? Closed{close(open_.begin(), false)} : Closed{};
}

void PrefetchCredit::settle(std::string_view id, std::uint64_t size, bool arrived) {
    const auto place =
        std::find_if(open_.begin(), open_.end(), [&](const Open& prediction) { return prediction.id == id; });
    if (place == open_.end() || place->settled) return;
    charge(static_cast<std::int64_t>(size) - static_cast<std::int64_t>(place->size));
    *place = {place->id, size, place->since, true};
    if (!arrived) close(place, false);
}

std::string PrefetchCredit::close(const Place& place, bool used) {
    ++(used ? totals_.used : totals_.unused);
    threshold_factor_ = std::clamp(used ? threshold_factor_ / decay_per_used : threshold_factor_ * rise_per_unused,
                                   1.0, max_threshold_factor);
    if (used) {
        totals_.used_bytes += place->size;
        credit_ += static_cast<std::int64_t>(place->size + place->size / 4);
    }
    std::string id = std::move(place->id);
    open_.erase(place);
    return id;
}

PrefetchCredit::Closed PrefetchCredit::read(std::string_view id, bool hit) {
    Closed closed;
    ++reads_;
    threshold_factor_ = std::max(threshold_factor_ / decay_per_read, 1.0);
    // A reader that joins a prediction on its way has a head start.
    const auto place =
        std::find_if(open_.begin(), open_.end(), [&](const Open& prediction) { return prediction.id == id; });
    if (place != open_.end()) closed.push_back(close(place, hit || !place->settled));
    while (!open_.empty() && reads_ - open_.front().since > max_reads_unused)
        closed.push_back(close(open_.begin(), false));
    return closed;
}

PrefetchCredit::Closed PrefetchCredit::close_all() {
    Closed closed;
    while (!open_.empty()) closed.push_back(close(open_.begin(), false));
    return closed;
}

void PrefetchCredit::missed(std::uint64_t size) {
    ++misses_;
    missed_bytes_ += size;
    credit_ += static_cast<std::int64_t>(size / 4);
}

std::string PrefetchCredit::pack() const {
    std::string bytes;
    base::Packer{bytes}(credit_format, static_cast<std::uint32_t>(1000 * threshold_factor_), totals_.guesses,
                        totals_.used, totals_.unused, totals_.bytes, totals_.used_bytes, misses_, missed_bytes_,
                        credit_, day_start_, spent_today_);
    return bytes;
}

void PrefetchCredit::unpack(std::string_view bytes) {
    base::Unpacker in{bytes};
    if (in.read<int>() != credit_format)
        throw Error{ErrorCode::InvalidArgument, "the ledger has an unknown format"};
    threshold_factor_ = std::clamp(in.read<std::uint32_t>() / 1000.0, 1.0, max_threshold_factor);
    in(totals_.guesses, totals_.used, totals_.unused, totals_.bytes, totals_.used_bytes, misses_, missed_bytes_,
       credit_, day_start_, spent_today_);
}

} // namespace objectcache::prediction
