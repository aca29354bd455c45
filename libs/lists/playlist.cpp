#include "lists/playlist.hpp"

#include "base/text.hpp"
#include "lists/list_builder.hpp"

#include <algorithm>

namespace objectcache::lists {
namespace {

constexpr std::string_view whole_urls_only = "a playlist must have whole URLs, not files or relative addresses";

std::string directive_of(std::string_view line) {
    line = without_space(line);
    return line.starts_with('#') ? base::lower_case(line.substr(0, line.find_first_of(": \t"))) : "";
}

} // namespace

bool has_m3u_directive(const Lines& lines) {
    return std::any_of(lines.begin(), lines.end(), [](const std::string& line) {
        const std::string directive = directive_of(line);
        return directive == "#extm3u" || directive == "#extinf";
    });
}

List read_m3u(const Lines& lines) {
    const std::string remedy = std::string{whole_urls_only} + ", or " + or_as_lines;
    ListBuilder list;
    for (std::size_t index = 0; index < lines.size(); ++index) {
        const std::string_view line = lines[index];
        const std::string directive = directive_of(line);
        if (directive == "#ext-x-stream-inf")
            refuse_at(index + 1, std::string{"the file is an HLS master playlist, which names other playlists and "
                                             "no media; give one of those, or "} +
                                     or_as_lines);
        if (directive == "#ext-x-key" || directive == "#ext-x-map") {
            constexpr std::string_view attribute = "URI=\"";
            const std::size_t start = line.find(attribute);
            if (start == std::string_view::npos) continue;
            const std::string_view rest = line.substr(start + attribute.size());
            if (!rest.starts_with("data:")) list.add_url(index + 1, rest.substr(0, rest.find('"')), remedy);
        } else if (const std::string_view entry = without_comment(line); !entry.empty()) {
            list.add_url(index + 1, entry, remedy);
        }
    }
    return list.finish();
}

List read_pls(const Lines& lines) {
    ListBuilder list;
    for (std::size_t index = 0; index < lines.size(); ++index) {
        const std::string_view line = without_comment(lines[index]);
        if (line.empty() || line.starts_with(';') || base::same_name(line, "[playlist]")) continue;
        const std::size_t mark = line.find('=');
        const std::string key = base::lower_case(without_space(line.substr(0, mark)));
        if (mark == std::string_view::npos || key.find(':') != std::string::npos)
            refuse_at(index + 1, base::quote(line) + " is not Key=value, as a PLS playlist has them");
        if (key.starts_with("file") && key.find_first_not_of("0123456789", 4) == std::string::npos)
            list.add_url(index + 1, without_space(line.substr(mark + 1)), whole_urls_only);
    }
    return list.finish();
}

} // namespace objectcache::lists
