#include "protocol/http.hpp"

#include "base/text.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
#include "protocol/names.hpp"
#include "protocol/tags.hpp"
#include "protocol/variants.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace objectcache::protocol {
namespace {

/// These frame the message or name its target, so they must agree with what is really sent.
constexpr std::array<std::string_view, 10> managed_headers{
    "Connection", "Content-Length",    "Expect", "Host", "Keep-Alive", "Proxy-Connection", "TE",
    "Trailer",    "Transfer-Encoding", "Upgrade"};

using base::refuse;

void check_header(const Header& header) {
    if (!is_http_token(header.name))
        refuse("a header's name must be letters, digits or signs like -, with no space, colon, CR or LF");
    const auto is_control = [](unsigned char c) { return (c < ' ' && c != '\t') || c == 0x7f; };
    if (std::any_of(header.value.begin(), header.value.end(), is_control))
        refuse("the value of the header " + base::quote(header.name) +
               " holds CR, LF or another control character");
    if (std::any_of(managed_headers.begin(), managed_headers.end(),
                    [&](std::string_view name) { return base::same_name(name, header.name); }))
        refuse("the header " + base::quote(header.name) + " is set by the cache; leave it out");
}

} // namespace

std::string_view trimmed(std::string_view text) noexcept {
    text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \t")));
    return text.substr(0, text.find_last_not_of(" \t") + 1);
}

bool is_http_token(std::string_view text) noexcept {
    constexpr std::string_view signs = "!#$%&'*+-.^_`|~0123456789";
    return !text.empty() && std::all_of(text.begin(), text.end(), [&](char c) {
        return (base::lower_case(c) >= 'a' && base::lower_case(c) <= 'z') ||
               signs.find(c) != std::string_view::npos;
    });
}

std::optional<std::string> find_header(const Headers& headers, std::string_view name) {
    std::optional<std::string> joined;
    for (const Header& header : headers) {
        if (!base::same_name(header.name, name)) continue;
        if (joined) joined->append(", ").append(header.value);
        else joined = header.value;
    }
    return joined;
}

void erase_header(Headers& headers, std::string_view name) {
    std::erase_if(headers, [&](const Header& header) { return base::same_name(header.name, name); });
}

void set_header(Headers& headers, std::string_view name, std::string value) {
    erase_header(headers, name);
    headers.push_back({std::string{name}, std::move(value)});
}

void remove_hop_headers(Headers& headers) {
    const std::string listed = find_header(headers, "Connection").value_or("") + ",";
    for (std::string_view rest = listed; !rest.empty(); rest.remove_prefix(rest.find(',') + 1))
        erase_header(headers, trimmed(rest.substr(0, rest.find(','))));
    for (const char* name : {"Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authentication-Info",
                             "Proxy-Authorization", "Proxy-Connection", "TE", "Transfer-Encoding", "Upgrade"})
        erase_header(headers, name);
}

Header parse_header(std::string_view line) {
    const std::size_t colon = line.find(':');
    if (colon == std::string_view::npos) refuse("a header has no colon; write it as 'Name: value'");
    return {std::string{line.substr(0, colon)}, std::string{trimmed(line.substr(colon + 1))}};
}

CacheMode cache_mode_from_name(std::string_view name) {
    if (const auto mode = from_name(name, CacheMode::OnlyIfCached)) return *mode;
    refuse(base::quote(name) +
           " is not a cache mode; use default, no-store, reload, no-cache, force-cache or only-if-cached");
}

void check_cache_key(std::string_view key) {
    base::check_text("cache key", key, max_id_bytes - variant_suffix_size);
    if (subject_of(key) != key) refuse("the cache key ends like the id of a variant");
}

void check_fetch(std::string_view url, const FetchOptions& options) {
    base::check_text("URL", url, max_id_bytes);
    if (!is_http_token(options.method) || options.method.size() > 64 || base::same_name(options.method, "CONNECT"))
        refuse(base::quote(options.method) + " is not a method that can be fetched");
    const bool has_body = !options.body.empty() || options.body_fd >= 0;
    if (has_body && (base::same_name(options.method, "GET") || base::same_name(options.method, "HEAD")))
        refuse("a GET or HEAD request cannot have a body");
    if (!options.body.empty() && options.body_fd >= 0)
        refuse("give the body as bytes or as a descriptor, not both");

    std::size_t bytes = 0;
    for (const Header& header : options.headers) {
        check_header(header);
        bytes += header.name.size() + header.value.size() + 4;
    }
    base::check_count("bytes of headers", bytes, max_header_bytes);
    base::check_count("bytes of CA certificates", options.ca_certificates.size(), base::mib);
    if (options.timeout <= Duration{} || options.timeout > std::chrono::hours{24})
        refuse("the timeout must be above 0 and at most a day");
    check_tags(options.tags);
    check_level(options.level);
    if (!options.key.empty()) check_cache_key(options.key);
    if (options.ignore_no_store && !options.pin && options.level != level::pinned)
        refuse("only a pin can keep a response that says no-store; pin it too");
}

std::string hit_status(std::optional<Duration> time_left) {
    if (!time_left) return fmt::format("{}; hit", cache_name);
    // Rounded down, so that a stale response never shows 0.
    const auto seconds = std::chrono::floor<std::chrono::seconds>(*time_left).count();
    return fmt::format("{}; hit; ttl={}", cache_name, seconds);
}

} // namespace objectcache::protocol
