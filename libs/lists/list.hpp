#pragma once

// The lists that people have of a set's members: one on each line, tables, OPML and playlists.

#include <string>
#include <string_view>
#include <vector>

namespace objectcache::lists {

enum class Format { Detect, Lines, Csv, Tsv, Opml, M3u, Pls };

/// In any letter case.
[[nodiscard]] Format parse_format(std::string_view name);

/// What `--format` and `--column` say, which settles a file that could be read in two ways.
struct ListOptions {
    Format format = Format::Detect;
    std::string column{}; ///< A name in the header, or a number from 1.
};

inline constexpr const char* format_help = "Read lists as lines, csv, tsv, opml, m3u or pls (default: detect)";
inline constexpr const char* column_help = "The column of a table that has the members, by name or number";

struct List {
    std::vector<std::string> members{};
    std::vector<std::string> notes{}; ///< What the user should know about lines that were left out.
};

/// Throws InvalidArgument or TooLarge, with the line, for a file that it cannot read for certain. The extension of
/// `file_name` is a hint at the format.
[[nodiscard]] List parse_list(std::string_view bytes, std::string_view file_name, const ListOptions& options);
/// The same from a file that a user has named, whose name begins each error and note.
[[nodiscard]] List read_list_file(const std::string& path, const ListOptions& options);

} // namespace objectcache::lists
