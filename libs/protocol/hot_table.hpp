#pragma once

// The small objects that an app has read lately, in shared memory, so that its other processes need no call for
// their first read. The daemon writes; clients map it read-only. WarmReads.xml has the layout.

#include "protocol/generations.hpp"

#include <string>
#include <string_view>

namespace objectcache::protocol {

class HotTable {
public:
    static constexpr std::size_t largest_record = std::size_t{32} * 1024;

    /// Overwrites the oldest records. Only one thread may call it.
    void add(std::string_view id, std::string_view record) noexcept;
    /// Empty if there is none. It is whole, but may be another id's, or outdated.
    [[nodiscard]] std::string find(std::string_view id) const;

private:
    static constexpr std::uint32_t ways = 4;
    static constexpr std::uint32_t slot_count = 16384;
    static constexpr std::uint32_t ring_words = 1U << 20U;

    struct Slot {
        SharedWord hash;
        SharedWord position;
    };

    SharedWord reserved_; ///< Raised before the words below it are written.
    std::array<Slot, slot_count> slots_;
    std::array<SharedWord, ring_words> ring_;
};

} // namespace objectcache::protocol
