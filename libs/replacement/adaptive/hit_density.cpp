#include "replacement/adaptive/hit_density.hpp"

#include <cmath>

namespace objectcache::replacement {
namespace {

using Row = std::array<float, age_bands>;

/// The fewest reuses of each frequency.
constexpr std::array<unsigned, HitDensityModel::frequencies> least_reuses{0, 1, 2, 3, 4, 6, 10, 20};
constexpr auto frequency_by_reuses = [] {
    std::array<std::uint8_t, AccessHistory::most_reuses + 1> table{};
    for (std::size_t frequency = 0; frequency < least_reuses.size(); ++frequency)
        std::fill(table.begin() + least_reuses.at(frequency), table.end(), static_cast<std::uint8_t>(frequency));
    return table;
}();

constexpr int bands_per_pace = 4;
/// Pace 0 begins so many bands below the number of objects.
constexpr int first_pace = 18;

// Until it has seen otherwise, it assumes three things. An object comes back within each band with the same
// chance, which favours the recent. That chance grows with its uses, which favours the frequent. And it
// tends to keep its pace, which holds on to a part of a loop.
constexpr float first_chance = 0.2F;
constexpr float highest_chance = 0.5F;
constexpr float chance_per_first_read = 0.03F;
constexpr float chance_at_own_pace = 0.7F;
constexpr float pace_spread = 3; ///< In bands.
// How many objects each prior counts as.
constexpr float weight_of_frequency = 20;
constexpr float weight_of_pace = 30;

/// For each band, how many came back in it, and how many had the opportunity.
struct Evidence {
    Row reused{};
    Row exposed{};
};

Row smoothed(const Row& row) {
    Row result{};
    for (std::size_t band = 0; band < age_bands; ++band)
        result[band] = row[band] + (row[band == 0 ? 0 : band - 1] + row[std::min(band + 1, age_bands - 1)]) / 2;
    return result;
}

/// As in a life table: one that is out of sight from some age on counts up to there.
Evidence evidence_in(const Row& reused, const Row& lost, const Row& waiting) {
    Row exposed{};
    float older = 0;
    for (std::size_t band = age_bands; band-- != 0;) {
        const float unseen = lost[band] + waiting[band];
        exposed[band] = older + reused[band] + unseen / 2;
        older += reused[band] + unseen;
    }
    return {smoothed(reused), smoothed(exposed)};
}

float blend(const Evidence& seen, std::size_t band, float prior, float weight) {
    return (seen.reused[band] + weight * prior) / (seen.exposed[band] + weight);
}

/// For each band, the best ratio of hits to time over all ages at which an object could be given up.
Row yields_of(const Row& chances) {
    Row yields{};
    for (std::size_t from = 0; from < age_bands; ++from) {
        float staying = 1;
        float time = 0;
        for (std::size_t band = from; band < age_bands && staying > 0.01F && yields[from] * time < 1; ++band) {
            time += staying * (1 - chances[band] / 2) * static_cast<float>(start_of(band + 1) - start_of(band));
            staying *= 1 - chances[band];
            yields[from] = std::max(yields[from], (1 - staying) / time);
        }
    }
    return yields;
}

} // namespace

std::size_t HitDensityModel::kind_of(const AccessHistory& past) {
    return frequency_by_reuses[past.reuses] * AccessHistory::paces + past.pace;
}

unsigned HitDensityModel::pace_of(Tick interval, std::size_t scale) {
    const int bands = static_cast<int>(band_of(interval)) - static_cast<int>(scale) + first_pace;
    return std::min(static_cast<unsigned>(std::max(bands, 0) / bands_per_pace), AccessHistory::paces - 1);
}

void HitDensityModel::estimate(const Table& waiting, std::size_t scale) {
    std::array<Row, AccessHistory::paces> at_pace{};
    for (std::size_t pace = 0; pace < AccessHistory::paces; ++pace) {
        const float middle =
            (static_cast<float>(pace) + 0.5F) * bands_per_pace - first_pace + static_cast<float>(scale);
        for (std::size_t band = 0; band < age_bands; ++band)
            if (const float distance = (static_cast<float>(band) - middle) / pace_spread; std::abs(distance) < 4)
                at_pace[pace][band] = chance_at_own_pace * std::exp(-distance * distance);
    }

    Row usual{}; // For the frequency at hand, which is assumed to be no less than for the one below.
    for (std::size_t frequency = 0; frequency < frequencies; ++frequency) {
        const std::size_t first = frequency * AccessHistory::paces;
        std::array<Evidence, AccessHistory::paces> each;
        Evidence all;
        for (std::size_t pace = 0; pace < AccessHistory::paces; ++pace) {
            each[pace] = evidence_in(reused_[first + pace], lost_[first + pace], waiting[first + pace]);
            for (std::size_t band = 0; band < age_bands; ++band) {
                all.reused[band] += each[pace].reused[band];
                all.exposed[band] += each[pace].exposed[band];
            }
        }
        const float prior = std::min(
            highest_chance, first_chance * std::pow(static_cast<float>(least_reuses[frequency] + 1), 0.8F));
        for (std::size_t band = 0; band < age_bands; ++band)
            usual[band] = blend(all, band, std::max(prior, usual[band]), weight_of_frequency);

        for (std::size_t pace = 0; pace < AccessHistory::paces; ++pace) {
            Row chances{};
            for (std::size_t band = 0; band < age_bands; ++band) {
                const float more =
                    frequency == 0 ? chance_per_first_read * static_cast<float>(pace) : at_pace[pace][band];
                chances[band] = blend(each[pace], band, usual[band] + (1 - usual[band]) * more, weight_of_pace);
            }
            yields_[first + pace] = yields_of(chances);
        }
    }
}

void HitDensityModel::fade(float factor) {
    for (Table* table : {&reused_, &lost_})
        for (Row& row : *table)
            for (float& count : row) count = count < 1e-3F ? 0 : count * factor;
}

float HitDensityModel::yield(const AccessHistory& past, Tick now) const {
    const Row& row = yields_[kind_of(past)];
    const Tick age = now - past.last_use;
    const std::size_t band = band_of(age);
    const auto start = static_cast<float>(start_of(band));
    if (band == age_bands - 1) return row[band] * start / static_cast<float>(age);
    const float part = (static_cast<float>(age) - start) / (static_cast<float>(start_of(band + 1)) - start);
    return row[band] + (row[band + 1] - row[band]) * part;
}

// In 256ths.
void HitDensityModel::pack(std::string& bytes) const {
    for (const Table* table : {&reused_, &lost_})
        for (const Row& row : *table)
            for (const float count : row)
                base::Packer{bytes}(static_cast<std::uint64_t>(256 * std::min(count, 1e12F)));
}

void HitDensityModel::unpack(base::Unpacker& in) {
    for (Table* table : {&reused_, &lost_})
        for (Row& row : *table)
            for (float& count : row) count = static_cast<float>(in.read<std::uint64_t>()) / 256;
}

} // namespace objectcache::replacement
