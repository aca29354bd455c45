#include "store/record.hpp"

namespace objectcache::store {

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

std::uint64_t cost_of(const Record& record) {
    constexpr std::uint64_t numbers = 64;
    std::uint64_t row = numbers + record.id.size() + record.type.size() + record.origin.head.size();
    std::uint64_t indexes = cost_in_index(record.id.size());
    for (const std::string& tag : record.tags) {
        row += tag.size();
        indexes += cost_in_index(tag.size());
    }
    const std::uint64_t body =
        record.size > largest_in_database ? whole_pages(record.size) : cost_in_table(record.size);
    return body + cost_in_table(row) + indexes;
}

std::string join_tags(const std::vector<std::string>& tags) {
    std::string joined;
    for (const std::string& tag : tags) joined.append(tag).push_back('\n');
    return joined;
}

std::vector<std::string> split_tags(std::string_view joined) {
    std::vector<std::string> tags;
    for (std::size_t end = joined.find('\n'); end != std::string_view::npos; end = joined.find('\n')) {
        tags.emplace_back(joined.substr(0, end));
        joined.remove_prefix(end + 1);
    }
    return tags;
}

} // namespace objectcache::store
