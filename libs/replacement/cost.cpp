#include "replacement/cost.hpp"

namespace objectcache::replacement {

namespace {

constexpr std::uint64_t page = 4096;
constexpr std::uint64_t cell_header = 16;

std::uint64_t whole_pages(std::uint64_t bytes) {
    return (bytes + page - 1) / page * page;
}

std::uint64_t cost_in_table(std::uint64_t bytes) {
    bytes += cell_header;
    return bytes < page ? page / (page / bytes) : bytes + page / 8; // A page holds a whole number of rows.
}

} // namespace

std::uint64_t cost_in_index(std::uint64_t key_bytes) {
    // SQLite keeps an eighth of a page of a longer key in place, and gives the rest pages of their own.
    constexpr std::uint64_t longest_in_place = 970;
    return key_bytes <= longest_in_place ? key_bytes + cell_header : page / 8 + whole_pages(key_bytes - page / 8);
}

std::uint64_t cost_of(const Footprint& object) {
    constexpr std::uint64_t numbers = 64;
    std::uint64_t row = numbers + object.id_bytes + object.metadata_bytes;
    std::uint64_t indexes = cost_in_index(object.id_bytes);
    for (const std::string& tag : object.tags) {
        row += tag.size();
        indexes += cost_in_index(tag.size());
    }
    const std::uint64_t body =
        object.size > largest_in_database ? whole_pages(object.size) : cost_in_table(object.size);
    return body + cost_in_table(row) + indexes;
}

} // namespace objectcache::replacement
