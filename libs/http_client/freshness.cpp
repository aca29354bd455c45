#include "http_client/freshness.hpp"

#include "base/outcome.hpp"

#include <algorithm>

namespace objectcache::http {
namespace {

constexpr Duration longest_guess = std::chrono::hours{24 * 7};

bool is_among(int status, std::initializer_list<int> statuses) {
    return std::find(statuses.begin(), statuses.end(), status) != statuses.end();
}

bool is_understood(int status) {
    return (status >= 200 && status <= 206) || (status >= 300 && status <= 305) ||
           (status >= 400 && status <= 417) || (status >= 500 && status <= 505) ||
           is_among(status, {307, 308, 421, 422, 426, 451});
}

bool has_own_lifetime(const Head& response, const Directives& directives) {
    return directives.max_age || find_header(response.headers, "Expires");
}

bool allows_guess(const Head& response, const Directives& directives) {
    return directives.is_public || directives.is_private ||
           is_among(response.status, {200, 203, 204, 206, 300, 301, 308, 404, 405, 410, 414, 501});
}

bool names_itself(const Request& request, const Head& response) {
    const auto location = find_header(response.headers, "Content-Location");
    const auto target = base::attempt([&] { return request.url.resolve(location.value_or("")); });
    return location && target.ok() && target.value().text == request.url.text;
}

bool forbids_stale(const Freshness& copy) {
    return copy.directives.must_revalidate || copy.directives.no_cache;
}

/// `window` counts from the end of its lifetime.
bool is_within(const Freshness& copy, std::optional<Duration> window) {
    return window && !forbids_stale(copy) && -copy.time_left.value_or(Duration{}) < *window;
}

} // namespace

std::string media_type(const Head& response) {
    const std::string type = find_header(response.headers, "Content-Type").value_or("");
    return base::lower_case(protocol::trimmed(std::string_view{type}.substr(0, type.find_first_of(";,"))));
}

Duration lifetime_of(const Head& response, Time now) {
    const Directives directives = Directives::of(response.headers);
    if (directives.no_cache) return {};
    if (directives.max_age) return *directives.max_age;
    const auto pragma = tokens_in(response.headers, "Pragma");
    if (std::count(pragma.begin(), pragma.end(), "no-cache") != 0 &&
        !find_header(response.headers, "Cache-Control"))
        return {};
    const Time date = find_date(response.headers, "Date", now).value_or(now);
    if (has_own_lifetime(response, directives))
        return std::max(find_date(response.headers, "Expires", now).value_or(date) - date, Duration{});
    const auto modified = find_date(response.headers, "Last-Modified", now);
    if (!modified || !allows_guess(response, directives)) return {};
    return std::clamp((date - *modified) / 10, Duration{}, longest_guess);
}

Duration initial_age(const Head& response, Time now, Duration delay) {
    // A date has no fractions, so the time that it is compared with must have none either.
    const Time second = std::chrono::floor<std::chrono::seconds>(now);
    const Duration apparent = second - find_date(response.headers, "Date", now).value_or(second);
    const auto ages = tokens_in(response.headers, "Age");
    return std::max(apparent, parse_seconds(ages.empty() ? "" : ages.front()).value_or(Duration{}) + delay);
}

bool varies_on_everything(const Head& response) {
    const auto vary = tokens_in(response.headers, "Vary");
    return std::find(vary.begin(), vary.end(), "*") != vary.end();
}

bool forbids_storing(const Head& response) {
    const Directives directives = Directives::of(response.headers);
    return directives.must_understand ? !is_understood(response.status) : directives.no_store;
}

bool is_storable(const Request& request, const Head& response, Time now) {
    const Directives directives = Directives::of(response.headers);
    const int status = response.status;
    if (!request.may_store() || varies_on_everything(response) || forbids_storing(response)) return false;
    // These answer one request's conditions or circumstances, and say nothing of the resource.
    if (status > 599 || is_among(status, {304, 407, 412, 416, 428, 429, 431, 511})) return false;
    // The next request may have other credentials, or another signature in its URL.
    const bool ignores_credentials =
        !request.account.empty() || (!request.id.empty() && request.id != request.url.text);
    if (ignores_credentials && is_among(status, {400, 401, 403})) return false;
    if (status == 206 && (!Part::of(response) || find_header(response.headers, "Content-Encoding"))) return false;

    if (request.method != "GET")
        return request.method == "POST" && status == 200 && has_own_lifetime(response, directives) &&
               names_itself(request, response);
    // What is stale at once is kept for times without a network; but not an error.
    if (status >= 400) return lifetime_of(response, now) > Duration{};
    return has_own_lifetime(response, directives) || allows_guess(response, directives);
}

void update_headers(Head& stored, const Head& newer) {
    Headers updates = newer.headers;
    protocol::remove_hop_headers(updates);
    for (const char* name : {"Content-Encoding", "Content-Length", "Content-MD5", "Content-Range", "ETag"})
        protocol::erase_header(updates, name);
    // Servers put their default type on a 304, and some the time of day as Last-Modified.
    if (find_header(stored.headers, "Content-Type") && media_type(newer) != media_type(stored))
        protocol::erase_header(updates, "Content-Type");
    if (find_header(stored.headers, "Last-Modified") && !find_header(stored.headers, "ETag"))
        protocol::erase_header(updates, "Last-Modified");
    protocol::erase_header(stored.headers, "Age");
    for (const Header& header : updates) protocol::erase_header(stored.headers, header.name);
    stored.headers.insert(stored.headers.end(), updates.begin(), updates.end());
}

Use allowed_use(const Request& request, const Freshness& copy) {
    if (request.mode == CacheMode::ForceCache || request.mode == CacheMode::OnlyIfCached) return Use::AsItIs;
    const Directives& wanted = request.directives;
    if (wanted.no_cache) return Use::AfterValidation;
    if (copy.directives.immutable && !copy.stale() && !wanted.min_fresh && request.url.is_trustworthy())
        return Use::AsItIs;
    if (request.mode == CacheMode::NoCache || (wanted.max_age && copy.age >= *wanted.max_age) ||
        (wanted.min_fresh && copy.time_left && *copy.time_left < *wanted.min_fresh))
        return Use::AfterValidation;
    if (!copy.stale() || is_within(copy, wanted.max_stale)) return Use::AsItIs;
    if (!request.demands_fresh() && request.may_store() && is_within(copy, copy.directives.stale_while_revalidate))
        return Use::WhileRevalidating;
    return Use::AfterValidation;
}

bool serves_offline(const Request& request, const Freshness& copy) {
    return (!request.demands_fresh() && (copy.pinned || !forbids_stale(copy))) ||
           is_within(copy, request.directives.stale_if_error);
}

bool serves_after_error(const Request& request, const Freshness& copy, int status) {
    if (status == 511) return serves_offline(request, copy);
    return is_among(status, {500, 502, 503, 504}) &&
           (is_within(copy, request.directives.stale_if_error) ||
            (!request.demands_fresh() && is_within(copy, copy.directives.stale_if_error)));
}

} // namespace objectcache::http
