#include "lists/list.hpp"

#include "base/named_file.hpp"
#include "base/outcome.hpp"
#include "base/text.hpp"
#include "lists/list_builder.hpp"
#include "lists/opml.hpp"
#include "lists/playlist.hpp"
#include "lists/table_list.hpp"
#include "protocol/limits.hpp"
#include "protocol/sets.hpp"

#include <algorithm>
#include <array>

namespace objectcache::lists {
namespace {

constexpr std::array<std::pair<std::string_view, Format>, 7> format_names{{{"lines", Format::Lines},
                                                                           {"csv", Format::Csv},
                                                                           {"tsv", Format::Tsv},
                                                                           {"opml", Format::Opml},
                                                                           {"m3u", Format::M3u},
                                                                           {"m3u8", Format::M3u},
                                                                           {"pls", Format::Pls}}};

Format format_named(std::string_view name) {
    for (const auto& [known, format] : format_names)
        if (base::same_name(known, name)) return format;
    return Format::Detect;
}

/// Whether a line is a URL in the dress of Markdown, YAML or HTML. `GET https://example.org/` is an id.
bool is_marked_up_url(std::string_view line) {
    const std::size_t start = std::min(line.find("http://"), line.find("https://"));
    if (start == std::string_view::npos || protocol::is_url(line)) return false;
    const std::string before = base::lower_case(line.substr(0, start));
    const bool is_item = before.find_first_not_of("-*+0123456789.) \t\"'<") == std::string::npos &&
                         before.find_first_of(" \t\"'<") != std::string::npos;
    return is_item || before.starts_with("\u2022") || before.ends_with("](") || before.ends_with(": ") ||
           before.ends_with(": \"") || before.ends_with(" - ") || before.ends_with("href=\"");
}

List read_plain_list(const Lines& lines, bool is_certain) {
    ListBuilder list;
    for (std::size_t index = 0; index < lines.size(); ++index) {
        const std::string_view id = without_comment(lines[index]);
        if (!is_certain && is_marked_up_url(id))
            refuse_at(index + 1, base::quote(id) +
                                     " has a URL within other text, as in Markdown or YAML; leave the "
                                     "URL alone on its line, or " +
                                     or_as_lines);
        if (!id.empty()) list.add(index + 1, id);
    }
    return list.finish();
}

Format detect_format(const Lines& lines, Format by_name) {
    const Opening opening = opening_of(lines);
    if (opening.syntax == Syntax::Markup) return Format::Opml;
    if (base::same_name(opening.text, "[playlist]")) return Format::Pls;
    if (opening.syntax != Syntax::Other)
        refuse_at(opening.line, "the file is " + name_of(opening.syntax) +
                                    "; give a list with one member on each line, CSV, OPML or M3U, or " +
                                    or_as_lines);
    return by_name == Format::M3u || has_m3u_directive(lines) ? Format::M3u : Format::Detect;
}

} // namespace

Format parse_format(std::string_view name) {
    const Format format = format_named(name);
    if (format == Format::Detect) base::refuse(base::quote(name) + " is not lines, csv, tsv, opml, m3u or pls");
    return format;
}

List parse_list(std::string_view bytes, std::string_view file_name, const ListOptions& options) {
    const Lines lines = lines_of(bytes);
    const std::size_t dot = file_name.rfind('.');
    const Format by_name = dot == std::string_view::npos ? Format::Detect : format_named(file_name.substr(dot + 1));
    const Format format = options.format == Format::Detect ? detect_format(lines, by_name) : options.format;
    if (format == Format::Lines) return read_plain_list(lines, true);
    if (format == Format::Opml) return read_opml(bytes, lines);
    if (format == Format::M3u) return read_m3u(lines);
    if (format == Format::Pls) return read_pls(lines);

    TableHints hints{format == Format::Tsv ? std::optional{'\t'} : declared_separator(lines), options.column};
    hints.is_certain = format != Format::Detect || hints.separator || !hints.column.empty();
    hints.is_likely = hints.is_certain || by_name == Format::Csv || by_name == Format::Tsv;
    const auto layout = find_layout(lines, hints);
    return layout ? read_table_list(lines, *layout, options.column) : read_plain_list(lines, false);
}

List read_list_file(const std::string& path, const ListOptions& options) {
    const std::string bytes = base::read_named_file(path, 2 * protocol::max_inline_bytes / base::mib);
    auto list = base::attempt([&] { return parse_list(bytes, path, options); });
    if (!list.ok()) throw Error{list.error().code(), base::quote(path) + ": " + list.error().what()};
    for (std::string& note : list.value().notes) note.insert(0, base::quote(path) + ": ");
    return std::move(list.value());
}

} // namespace objectcache::lists
