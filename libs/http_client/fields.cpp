#include "http_client/fields.hpp"

#include "base/units.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <charconv>

namespace objectcache::http {
namespace {

namespace chrono = std::chrono;
using base::same_name;
using protocol::trimmed;
using Text = std::string_view;

constexpr std::array<Text, 12> months{"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                      "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
constexpr std::array<Text, 7> weekdays{"Sunday",   "Monday", "Tuesday", "Wednesday",
                                       "Thursday", "Friday", "Saturday"};

/// What comes before the first `mark` and what after; the second is empty if there is none.
std::pair<Text, Text> cut(Text text, char mark) {
    const std::size_t at = text.find(mark);
    return {text.substr(0, at), at == Text::npos ? Text{} : text.substr(at + 1)};
}

/// `layout` has a letter for each digit of a field, N for the month's name, and lower case for text.
/// A space may stand for the 0 of a day where the layout has `_`.
std::optional<Time> match_date(Text text, Text layout, Time now) {
    if (text.size() != layout.size()) return std::nullopt;
    std::array<int, 5> numbers{};
    constexpr Text fields = "YDHMS";
    for (std::size_t i = 0; i < text.size(); ++i) {
        const std::size_t field = fields.find(layout[i] == '_' ? 'D' : layout[i]);
        if (layout[i] == 'N' || (layout[i] == '_' && text[i] == ' ')) continue;
        if (field == Text::npos ? !same_name(text.substr(i, 1), layout.substr(i, 1))
                                : text[i] < '0' || text[i] > '9')
            return std::nullopt;
        if (field != Text::npos) numbers[field] = numbers[field] * 10 + (text[i] - '0');
    }
    auto [year, day, hour, minute, second] = numbers;
    if (layout.find("YYYY") == Text::npos) {
        const int latest = static_cast<int>(chrono::year_month_day{chrono::floor<chrono::days>(now)}.year()) + 50;
        year = latest - (latest - year) % 100;
    }
    const Text name = text.substr(layout.find('N'), 3);
    const auto month = std::find_if(months.begin(), months.end(), [&](Text each) { return same_name(each, name); });
    const auto date = chrono::year{year} / static_cast<int>(month - months.begin() + 1) / day;
    if (!date.ok() || hour > 23 || minute > 59 || second > 60) return std::nullopt;
    return chrono::sys_days{date} + chrono::hours{hour} + chrono::minutes{minute} + chrono::seconds{second};
}

Text opaque_part(Text tag) {
    return tag.starts_with("W/") ? tag.substr(2) : tag;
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

std::optional<Time> parse_date(Text text, Time now) {
    const Text name = text.substr(0, text.find_first_of(", "));
    const auto named = [&](Text day) { return same_name(name, name.size() == 3 ? day.substr(0, 3) : day); };
    if (std::none_of(weekdays.begin(), weekdays.end(), named)) return std::nullopt;
    text.remove_prefix(name.size());
    if (name.size() > 3) return match_date(text, ", DD-NNN-YY HH:MM:SS gmt", now);
    return match_date(text, text.starts_with(',') ? ", DD NNN YYYY HH:MM:SS gmt" : " NNN _D HH:MM:SS YYYY", now);
}

std::optional<Time> find_date(const Headers& headers, Text name, Time now) {
    return parse_date(find_header(headers, name).value_or(""), now);
}

std::string format_date(Time time) {
    const auto day = chrono::floor<chrono::days>(time);
    const chrono::year_month_day date{day};
    const chrono::hh_mm_ss clock{time - day};
    return fmt::format("{}, {:02} {} {:04} {:02}:{:02}:{:02} GMT",
                       weekdays[chrono::weekday{day}.c_encoding()].substr(0, 3), static_cast<unsigned>(date.day()),
                       months[static_cast<unsigned>(date.month()) - 1], static_cast<int>(date.year()),
                       clock.hours().count(), clock.minutes().count(), clock.seconds().count());
}

Directives Directives::of(const Headers& headers) {
    Directives d;
    for (const std::string& member : tokens_in(headers, "Cache-Control")) {
        const auto parts = cut(member, '=');
        const Text name = parts.first;
        Text value = parts.second;
        if (value.size() >= 2 && value.starts_with('"') && value.ends_with('"'))
            value = value.substr(1, value.size() - 2);
        // Of a repeated directive the first counts.
        const auto seconds = [&](std::optional<Duration>& field) {
            if (!field) field = parse_seconds(value).value_or(Duration{});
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

bool weakly_equal(Text left, Text right) {
    return opaque_part(left) == opaque_part(right);
}

std::optional<std::string> strong_validator(const Headers& response, Time now) {
    if (auto tag = find_header(response, "ETag")) return tag->starts_with('"') ? tag : std::nullopt;
    const auto modified = find_date(response, "Last-Modified", now);
    const auto date = find_date(response, "Date", now);
    // Within the second of a change, another one would leave the date as it is.
    if (modified && date && *date - *modified >= chrono::seconds{1}) return find_header(response, "Last-Modified");
    return std::nullopt;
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

std::optional<Part> Part::of(const Head& response) {
    if (response.status != 206) return std::nullopt;
    const std::string value = find_header(response.headers, "Content-Range").value_or("");
    const auto [unit, rest] = cut(value, ' ');
    const auto [range, length] = cut(rest, '/');
    const auto [from, to] = cut(range, '-');
    const auto first = parse_digits(from);
    const auto last = parse_digits(to);
    const auto total = parse_digits(length);
    if (!same_name(unit, "bytes") || !first || !last || !total || *last < *first || *last >= *total)
        return std::nullopt;
    return Part{{*first, *last + 1}, *total};
}

std::string Part::text() const {
    return fmt::format("bytes {}-{}/{}", span.first, span.end - 1, total);
}

} // namespace objectcache::http
