#pragma once

#include "cache/shared_memory.hpp"
#include "protocol/generations.hpp"
#include "protocol/hot_table.hpp"

#include <optional>

namespace objectcache::cache {

/// The daemon's side of an app's generation counters and hot table. It costs nothing until a client attaches.
class Generations {
public:
    /// The shared table's descriptor.
    [[nodiscard]] int attach();
    /// The same for the hot table.
    [[nodiscard]] int attach_hot();
    /// Tells attached clients to stop trusting the tables. The next attach() makes new ones.
    void retire();

    /// Null if there is none.
    [[nodiscard]] protocol::HotTable* hot() const { return hot_ ? &hot_->as<protocol::HotTable>() : nullptr; }

    [[nodiscard]] std::optional<protocol::Stamp> stamp(std::string_view id) const;
    void outdate(std::string_view id);
    void outdate_all();

private:
    [[nodiscard]] protocol::GenerationTable& table() const { return memory_->as<protocol::GenerationTable>(); }

    std::optional<SharedMemory> memory_;
    std::optional<SharedMemory> hot_;
};

} // namespace objectcache::cache
