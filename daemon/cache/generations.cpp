#include "cache/generations.hpp"

#include "checksum/checksum.hpp"

namespace objectcache::cache {
namespace {

std::uint32_t counter_of(std::string_view id) {
    return static_cast<std::uint32_t>(base::checksum(id, 0) % protocol::GenerationTable::counter_count);
}

} // namespace

int Generations::attach() {
    if (!memory_) memory_.emplace("objectcache-generations", sizeof(protocol::GenerationTable));
    return memory_->fd();
}

int Generations::attach_hot() {
    if (!hot_) hot_.emplace("objectcache-hot", sizeof(protocol::HotTable));
    return hot_->fd();
}

void Generations::retire() {
    if (memory_) table().retired = 1;
    memory_.reset();
    hot_.reset();
}

std::optional<protocol::Stamp> Generations::stamp(std::string_view id) const {
    return memory_ ? std::optional{table().stamp(counter_of(id))} : std::nullopt;
}

void Generations::outdate(std::string_view id) {
    if (memory_) ++table().counters[counter_of(id)];
}

void Generations::outdate_all() {
    if (memory_) ++table().epoch;
}

} // namespace objectcache::cache
