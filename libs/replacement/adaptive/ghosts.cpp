#include "replacement/adaptive/ghosts.hpp"

#include <utility>

namespace objectcache::replacement {
namespace {

constexpr unsigned time_bits = 26;
constexpr unsigned key_shift = time_bits + 8;
constexpr std::uint64_t time_mask = (std::uint64_t{1} << time_bits) - 1;

std::uint64_t mark_of(Key key) {
    return std::uint64_t{std::max(key >> 2U, 1U)} << key_shift;
}

} // namespace

AccessHistory Ghosts::past_in(Entry entry, Tick now) {
    const Tick age = std::min((now - entry) & time_mask, now);
    return AccessHistory::of((entry >> time_bits & 0xffU) << tick_bits | (now - age));
}

std::size_t Ghosts::place_of(Entry entry) const {
    const std::size_t span = std::bit_ceil(buckets_.size());
    const std::size_t place = static_cast<std::size_t>(entry >> key_shift) & (span - 1);
    return place < buckets_.size() ? place : place - span / 2;
}

std::optional<AccessHistory> Ghosts::find(Key key, Tick now) const {
    const Entry mark = mark_of(key);
    for (const Entry entry : buckets_[place_of(mark)])
        if (entry >> key_shift == mark >> key_shift) return past_in(entry, now);
    return std::nullopt;
}

std::optional<AccessHistory> Ghosts::take(Key key, Tick now) {
    const Entry mark = mark_of(key);
    for (Entry& entry : buckets_[place_of(mark)])
        if (entry >> key_shift == mark >> key_shift) return past_in(std::exchange(entry, 0), now);
    return std::nullopt;
}

std::optional<AccessHistory> Ghosts::add(Key key, const AccessHistory& past, Tick now) {
    const Entry entry = mark_of(key) | past.rank() >> tick_bits << time_bits | (past.last_use & time_mask);
    Bucket& bucket = buckets_[place_of(entry)];
    const auto age = [&](Entry each) { return each == 0 ? UINT64_MAX : (now - each) & time_mask; };
    Entry& oldest =
        *std::max_element(bucket.begin(), bucket.end(), [&](Entry a, Entry b) { return age(a) < age(b); });
    const Entry displaced = std::exchange(oldest, entry);
    return displaced != 0 ? std::optional{past_in(displaced, now)} : std::nullopt;
}

void Ghosts::resize_towards(std::uint64_t places) {
    const std::size_t count = buckets_.size();
    const std::uint64_t wanted = places / std::tuple_size_v<Bucket> + 1;
    // With objects of many sizes their number swings, which must not wear the table away.
    if (count > wanted + wanted / 16 + 64) buckets_.pop_back();
    if (count >= wanted) return;
    auto free = buckets_.emplace_back().begin();
    for (Entry& entry : buckets_[count - std::bit_floor(count)])
        if (entry != 0 && place_of(entry) == count) *free++ = std::exchange(entry, 0);
}

void Ghosts::pack(std::string& bytes) const {
    const base::Packer out{bytes};
    out(buckets_.size());
    for (const Bucket& bucket : buckets_) out(bucket[0], bucket[1], bucket[2], bucket[3]);
}

void Ghosts::unpack(base::Unpacker& in) {
    std::deque<Bucket> buckets;
    for (auto left = in.read<std::size_t>(); left != 0; --left)
        for (Entry& entry : buckets.emplace_back()) in(entry);
    if (!buckets.empty()) buckets_ = std::move(buckets);
}

} // namespace objectcache::replacement
