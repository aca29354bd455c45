#include "store/record.hpp"

namespace objectcache::store {

std::uint64_t cost_of(const Record& record) {
    constexpr std::uint64_t page = 4096;
    constexpr std::uint64_t cell_header = 16;
    constexpr std::uint64_t row_and_index_entry = 96;

    std::uint64_t bytes = record.size + cell_header;
    if (record.size > largest_in_database) bytes = (record.size + page - 1) / page * page;
    else if (bytes < page) bytes = page / (page / bytes); // A page holds a whole number of rows.
    else bytes += page / 8;

    bytes += row_and_index_entry + 2 * record.id.size() + record.type.size();
    for (const std::string& tag : record.tags) bytes += 2 * tag.size() + cell_header;
    return bytes;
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
