#pragma once

// The values of HTTP headers, as RFC 9110 and RFC 9111 define them and as servers write them. What cannot be
// understood reads as absent.

#include "http_client/dates.hpp"
#include "protocol/http.hpp"

namespace objectcache::http {

using protocol::find_header;
using protocol::Head;

/// The members of a comma-separated list, trimmed. Commas inside quotes do not count.
[[nodiscard]] std::vector<std::string_view> split_list(std::string_view list);
/// The members of all headers of that name, in lower case.
[[nodiscard]] std::vector<std::string> tokens_in(const Headers& headers, std::string_view name);

/// Digits and nothing else; a number that is too large becomes the largest.
[[nodiscard]] std::optional<std::uint64_t> parse_digits(std::string_view text);
[[nodiscard]] std::optional<Duration> parse_seconds(std::string_view text);

/// Cache-Control, of a request or a response.
struct Directives {
    bool no_store = false;
    bool no_cache = false;
    bool must_revalidate = false;
    bool must_understand = false;
    bool is_public = false;
    bool is_private = false;
    bool immutable = false;
    bool only_if_cached = false;
    std::optional<Duration> max_age{}; ///< 0 if it is malformed.
    std::optional<Duration> max_stale{};
    std::optional<Duration> min_fresh{};
    std::optional<Duration> stale_while_revalidate{};
    std::optional<Duration> stale_if_error{};
    std::vector<std::string> no_cache_fields{}; ///< What `no-cache="..."` names; `no_cache` is then false.

    [[nodiscard]] static Directives of(const Headers& headers);
};

/// Bytes from `first` up to, and without, `end`.
struct Span {
    std::uint64_t first = 0;
    std::uint64_t end = 0;

    [[nodiscard]] std::uint64_t size() const { return end - first; }
};

/// What a Range header asks of `total` bytes: no span unless it is one range of bytes, and an empty
/// one if that cannot be satisfied.
[[nodiscard]] std::optional<Span> requested_span(const Headers& request, std::uint64_t total);

struct ContentRange {
    Span span;
    std::optional<std::uint64_t> total;

    [[nodiscard]] static std::optional<ContentRange> of(const Headers& response);
};

/// What a 206 holds of content with a known length.
struct Part {
    Span span;
    std::uint64_t total = 0;

    [[nodiscard]] static std::optional<Part> of(const Head& response);
    [[nodiscard]] std::string text() const;
};

} // namespace objectcache::http
