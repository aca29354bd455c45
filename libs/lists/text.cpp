#include "lists/text.hpp"

#include "base/text.hpp"
#include "base/text_file.hpp"
#include "protocol/sets.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace objectcache::lists {
namespace {

using namespace std::string_view_literals;

struct Signature {
    std::size_t offset;
    std::string_view bytes;
    const char* kind;
    const char* remedy;
};

constexpr const char* unpack = "unpack it first";
constexpr const char* save_as_text = "save it as CSV or plain text";
constexpr std::array<Signature, 13> signatures{{
    {0, "PK\3\4", "a spreadsheet (XLSX, ODS) or another ZIP archive", "save it as CSV, or unpack it"},
    {0, "\xd0\xcf\x11\xe0", "an Office document (XLS, DOC)", save_as_text},
    {0, "\x1f\x8b", "compressed with gzip", unpack},
    {0, "\xfd\x37zXZ", "compressed with xz", unpack},
    {0, "\x28\xb5\x2f\xfd", "compressed with zstd", unpack},
    {4, "1AY&SY", "compressed with bzip2", unpack},
    {257, "ustar\0"sv, "a tar archive", unpack},
    {257, "ustar  \0"sv, "a tar archive", unpack},
    {0, "SQLite format 3\0"sv, "an SQLite database", "export it as CSV"},
    {0, "\xff\xfe\0\0"sv, "in UTF-32", "save it as UTF-8"},
    {0, "\0\0\xfe\xff"sv, "in UTF-32", "save it as UTF-8"},
    {0, "%PDF-", "a PDF document", save_as_text},
    {0, "{\\rtf", "an RTF document", save_as_text},
}};

bool starts_with_any(std::string_view text, std::initializer_list<std::string_view> starts) {
    return std::any_of(starts.begin(), starts.end(),
                       [&](std::string_view start) { return text.starts_with(start); });
}

/// `<a@example.org>` alone is an id.
bool is_markup(std::string_view first, const Lines& lines) {
    if (!first.starts_with('<')) return false;
    return starts_with_any(base::lower_case(first.substr(0, 9)),
                           {"<?xml", "<!doctype", "<!--", "<opml", "<html"}) ||
           std::any_of(lines.begin(), lines.end(), [](const std::string& line) {
               return line.find("</") != std::string::npos || line.find("\"/>") != std::string::npos;
           });
}

/// `[draft] plan` and `{0b7e}` are ids.
bool is_json(std::string_view first) {
    std::string start{first.substr(0, 40)};
    std::erase_if(start, [](char c) { return c == ' ' || c == '\t'; });
    return start == "[" || start == "{" || start == "[]" || start == "{}" ||
           starts_with_any(start, {"[\"", "{\"", "[{", "[[\"", "['", "{'"});
}

} // namespace

Lines lines_of(std::string_view bytes) {
    for (const Signature& each : signatures)
        if (bytes.substr(std::min(each.offset, bytes.size())).starts_with(each.bytes))
            refuse_at(1, fmt::format("the file is {}; {}", each.kind, each.remedy));
    Lines lines = base::text_lines(bytes);
    const auto has_text = [](const std::string& line) { return !without_space(line).empty(); };
    const auto first = std::find_if(lines.begin(), lines.end(), has_text);
    if (first == lines.end() || !first->starts_with("```")) return lines;
    if (const auto last = std::find_if(lines.rbegin(), lines.rend(), has_text); without_space(*last) == "```") {
        first->clear();
        last->clear();
    }
    return lines;
}

void refuse_at(std::size_t line, const std::string& cause) {
    base::refuse(fmt::format("line {}: {}", line, cause));
}

std::string_view without_space(std::string_view text) {
    const auto is_visible = [](char c) { return c > ' ' && c < '\x7f'; };
    for (std::size_t before = 0; before != text.size();) {
        before = text.size();
        if (text.empty() || (is_visible(text.front()) && is_visible(text.back()))) break;
        for (const std::string_view space : {" ", "\t", "\f", "\x1a", "\u00a0", "\u200b", "\u3000"}) {
            if (text.starts_with(space)) text.remove_prefix(space.size());
            if (text.ends_with(space)) text.remove_suffix(space.size());
        }
    }
    return text;
}

std::string_view without_comment(std::string_view line) {
    line = without_space(line);
    const auto is_gap = [&](std::size_t at) { return at == line.size() || line[at] == ' ' || line[at] == '\t'; };
    for (std::size_t at = 0; (at = line.find('#', at)) != std::string_view::npos; ++at)
        if (at == 0 || (is_gap(at - 1) && (is_gap(at + 1) || protocol::is_url(line))))
            return without_space(line.substr(0, at));
    return line;
}

bool is_digits(std::string_view text) {
    return !text.empty() && std::all_of(text.begin(), text.end(), [](char c) { return c >= '0' && c <= '9'; });
}

Opening opening_of(const Lines& lines) {
    const auto is_content = [](const std::string& line) {
        const std::string_view text = without_comment(line);
        return !text.empty() && !text.starts_with("// ");
    };
    const auto first = std::find_if(lines.begin(), lines.end(), is_content);
    if (first == lines.end()) return {};
    Opening opening{Syntax::Other, static_cast<std::size_t>(first - lines.begin()) + 1, without_space(*first)};
    const auto second = std::find_if(first + 1, lines.end(), is_content);
    const std::string_view next = second == lines.end() ? ""sv : without_space(*second);
    const std::string_view text = opening.text;
    if (is_markup(text, lines)) opening.syntax = Syntax::Markup;
    else if (is_json(text)) opening.syntax = Syntax::Json;
    else if (base::same_name(text, "[playlist]") ||
             (text.starts_with('[') && text.ends_with(']') && next.find('=') < next.find_first_of(":/?[")))
        opening.syntax = Syntax::Ini;
    else if (text.starts_with("%YAML") || (text.ends_with(':') && next.starts_with("- ")) ||
             (text == "---" && (next.starts_with("- ") || next.ends_with(':') || next.find(": ") < next.size())))
        opening.syntax = Syntax::Yaml;
    return opening;
}

std::string name_of(Syntax syntax) {
    constexpr std::array names{"text", "XML or HTML", "JSON", "INI", "YAML"};
    return names.at(static_cast<std::size_t>(syntax));
}

} // namespace objectcache::lists
