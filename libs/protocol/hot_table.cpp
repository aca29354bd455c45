#include "protocol/hot_table.hpp"

#include <algorithm>
#include <cstring>

namespace objectcache::protocol {
namespace {

constexpr std::size_t word_bytes = sizeof(std::uint32_t);

/// FNV-1a, but never 0, which marks an empty slot.
std::uint32_t hash_of(std::string_view id) noexcept {
    std::uint32_t hash = 2166136261;
    for (const char c : id) hash = (hash ^ static_cast<unsigned char>(c)) * 16777619;
    return std::max(hash, 1U);
}

} // namespace

void HotTable::add(std::string_view id, std::string_view record) noexcept {
    if (record.size() > largest_record) return;
    const std::uint32_t start = reserved_;
    const auto end = static_cast<std::uint32_t>(start + 1 + (record.size() + word_bytes - 1) / word_bytes);
    // No slot may last until positions wrap around.
    if (start >> 30U != end >> 30U)
        for (Slot& slot : slots_) slot.hash = 0;
    reserved_ = end;
    std::uint32_t position = start;
    ring_[position++ % ring_words].store(static_cast<std::uint32_t>(record.size()), std::memory_order_release);
    for (; position != end; record.remove_prefix(std::min(word_bytes, record.size()))) {
        std::uint32_t word = 0;
        if (record.size() >= word_bytes) std::memcpy(&word, record.data(), word_bytes);
        else std::memcpy(&word, record.data(), record.size());
        ring_[position++ % ring_words].store(word, std::memory_order_release);
    }

    const std::uint32_t hash = hash_of(id);
    const auto age = [&](const Slot& slot) {
        return slot.hash == hash ? UINT32_MAX : slot.hash == 0 ? UINT32_MAX - 1 : end - slot.position;
    };
    auto* const first = &slots_[std::size_t{hash % (slot_count / ways)} * ways];
    Slot& oldest =
        *std::max_element(first, first + ways, [&](const Slot& a, const Slot& b) { return age(a) < age(b); });
    oldest.position = start;
    oldest.hash = hash;
}

std::string HotTable::find(std::string_view id) const {
    const std::uint32_t hash = hash_of(id);
    const auto* const first = &slots_[std::size_t{hash % (slot_count / ways)} * ways];
    const Slot* slot = std::find_if(first, first + ways, [&](const Slot& each) { return each.hash == hash; });
    if (slot == first + ways) return {};
    const std::uint32_t start = slot->position;
    std::uint32_t position = start;
    const std::size_t size = ring_[position++ % ring_words];
    if (size > largest_record) return {};

    std::string record(size + word_bytes, '\0');
    for (std::size_t offset = 0; offset < size; offset += word_bytes) {
        const std::uint32_t word = ring_[position++ % ring_words].load(std::memory_order_acquire);
        std::memcpy(&record[offset], &word, word_bytes);
    }
    // If a word was overwritten meanwhile, this shows it.
    record.resize(reserved_ - start <= ring_words ? size : 0);
    return record;
}

} // namespace objectcache::protocol
