#include "http_client/fields.hpp"

#include "base/units.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

namespace objectcache::http {
namespace {

namespace chrono = std::chrono;
using base::same_name;
using protocol::trimmed;
using Text = std::string_view;

/// What comes before the first `mark` and what after; the second is empty if there is none.
std::pair<Text, Text> cut(Text text, char mark) {
    const std::size_t at = text.find(mark);
    return {text.substr(0, at), at == Text::npos ? Text{} : text.substr(at + 1)};
}

void skip_any(Text& text, Text characters) {
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(characters)));
}

Text take_until(Text& text, Text marks) {
    const Text taken = text.substr(0, text.find_first_of(marks));
    text.remove_prefix(taken.size());
    return taken;
}

/// Takes a name and its value, without quotes, from the front of Cache-Control. Servers also separate directives
/// with semicolons or spaces, and put spaces around `=`.
std::pair<Text, Text> take_directive(Text& text) {
    skip_any(text, ",; \t");
    const Text name = take_until(text, "=,; \t");
    skip_any(text, " \t");
    if (!text.starts_with('=')) return {name, {}};
    skip_any(text, "= \t");
    std::size_t end = 1;
    if (text.starts_with('"'))
        while (end < text.size() && text[end] != '"') end += text[end] == '\\' ? 2U : 1U;
    // A quote that is never closed must not hide the directives after it.
    if (!text.starts_with('"') || end >= text.size()) return {name, take_until(text, ",; \t")};
    const Text value = text.substr(1, end - 1);
    text.remove_prefix(end + 1);
    return {name, value};
}

} // namespace

std::vector<Text> split_list(Text list) {
    std::vector<Text> members;
    bool quoted = false;
    for (std::size_t start = 0, i = 0; i <= list.size(); ++i) {
        if (i == list.size() || (list[i] == ',' && !quoted)) {
            if (const Text member = trimmed(list.substr(start, i - start)); !member.empty())
                members.push_back(member);
            start = i + 1;
        } else if (list[i] == '"') {
            quoted = !quoted;
        } else if (quoted && list[i] == '\\' && i + 1 < list.size()) {
            ++i;
        }
    }
    return members;
}

std::vector<std::string> tokens_in(const Headers& headers, Text name) {
    std::vector<std::string> tokens;
    for (const Header& header : headers)
        if (same_name(header.name, name))
            for (const Text member : split_list(header.value)) tokens.push_back(base::lower_case(member));
    return tokens;
}

std::optional<std::uint64_t> parse_digits(Text text) {
    if (text.empty() || text.find_first_not_of("0123456789") != Text::npos) return std::nullopt;
    std::uint64_t value = INT64_MAX;
    std::from_chars(text.data(), text.data() + text.size(), value);
    return std::min<std::uint64_t>(value, INT64_MAX);
}

std::optional<Duration> parse_seconds(Text text) {
    const auto value = parse_digits(text);
    if (!value) return std::nullopt;
    return chrono::seconds{static_cast<std::int64_t>(std::min(*value, std::uint64_t{1} << 31U))};
}

Directives Directives::of(const Headers& headers) {
    Directives d;
    const std::string all = base::lower_case(find_header(headers, "Cache-Control").value_or(""));
    for (Text rest = all; !rest.empty();) {
        const auto directive = take_directive(rest);
        const Text name = directive.first;
        const Text value = directive.second;
        // Of a repeated directive the first counts. A fraction or a unit after the digits does not.
        const auto seconds = [&](std::optional<Duration>& field) {
            if (!field)
                field = parse_seconds(value.substr(0, value.find_first_not_of("0123456789"))).value_or(Duration{});
        };
        if (name == "no-store") d.no_store = true;
        else if (name == "no-cache" && value.empty()) d.no_cache = true;
        else if (name == "must-revalidate") d.must_revalidate = true;
        else if (name == "must-understand") d.must_understand = true;
        else if (name == "public") d.is_public = true;
        else if (name == "private") d.is_private = true;
        else if (name == "immutable") d.immutable = true;
        else if (name == "only-if-cached") d.only_if_cached = true;
        else if (name == "max-age") seconds(d.max_age);
        else if (name == "max-stale" && value.empty()) d.max_stale = base::longest_duration;
        else if (name == "max-stale") seconds(d.max_stale);
        else if (name == "min-fresh") seconds(d.min_fresh);
        else if (name == "stale-while-revalidate") seconds(d.stale_while_revalidate);
        else if (name == "stale-if-error") seconds(d.stale_if_error);
        else if (name == "no-cache")
            for (const Text field : split_list(value)) d.no_cache_fields.emplace_back(field);
    }
    return d;
}

std::optional<Span> requested_span(const Headers& request, std::uint64_t total) {
    const std::string value = find_header(request, "Range").value_or("");
    const auto [unit, set] = cut(value, '=');
    if (!same_name(unit, "bytes") || set.find('-') == Text::npos) return std::nullopt;
    const auto [from, to] = cut(trimmed(set), '-');
    const auto first = parse_digits(from);
    const auto last = parse_digits(to);
    if (from.empty() && last) return Span{total - std::min(total, *last), total};
    if (!first || (!to.empty() && (!last || *last < *first))) return std::nullopt;
    return Span{std::min(*first, total), std::min(last ? *last + 1 : total, total)};
}

std::optional<ContentRange> ContentRange::of(const Headers& response) {
    const std::string value = base::lower_case(find_header(response, "Content-Range").value_or(""));
    Text rest = value;
    if (rest.starts_with("bytes")) rest.remove_prefix(5);
    skip_any(rest, "=: \t");
    const auto [range, length] = cut(rest, '/');
    const auto [from, to] = cut(range, '-');
    const auto first = parse_digits(trimmed(from));
    const auto last = parse_digits(trimmed(to));
    const auto total = parse_digits(trimmed(length));
    if (!first || !last || *last < *first) return std::nullopt;
    if (!total && (length.empty() || trimmed(length) == "*"))
        return ContentRange{{*first, *last + 1}, std::nullopt};
    // Some servers name the end of the content in place of its last byte.
    if (!total || *first >= *total || *last > *total) return std::nullopt;
    return ContentRange{{*first, std::min(*last + 1, *total)}, total};
}

std::optional<Part> Part::of(const Head& response) {
    const auto range = response.status == 206 ? ContentRange::of(response.headers) : std::nullopt;
    if (!range || !range->total) return std::nullopt;
    return Part{range->span, *range->total};
}

std::string Part::text() const {
    return fmt::format("bytes {}-{}/{}", span.first, span.end - 1, total);
}

} // namespace objectcache::http
