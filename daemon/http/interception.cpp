#include "http/interception.hpp"

#include "http_client/head_parser.hpp"

#include <algorithm>
#include <array>

namespace objectcache::http {
namespace {

constexpr Duration longest_suspicion = std::chrono::hours{24};

bool is_html(const Head& response) {
    return media_type(response) == "text/html";
}

} // namespace

bool looks_intercepted(const Request& request, const StoredResponse& stored, const Head& response) {
    const Url& url = request.url;
    if (url.is_https() || stored.seeded || stored.head.status != 200 || request.mode == CacheMode::Reload)
        return false;
    if (is_redirect(response)) {
        const auto target =
            base::attempt([&] { return url.resolve(find_header(response.headers, "Location").value_or("")); });
        return !target.ok() || target.value().host != url.host;
    }
    return is_html(response) && !is_html(stored.head) && response.status == 200 &&
           !find_header(response.headers, "ETag") && !find_header(response.headers, "Last-Modified");
}

bool looks_diverted(const Referral& referral, const Url& url, const StoredResponse& stored, bool kept,
                    const Head& response) {
    const Url& asked = referral.asked.url;
    if (!is_html(response) || stored.seeded || stored.head.status != 200 ||
        referral.asked.mode == CacheMode::Reload || url.path() == asked.path())
        return false;
    const auto before = stored.notes.url.empty() ? asked : Url::parse(stored.notes.url);
    if (url.without_query() == before.without_query()) return false;
    const bool elsewhere = !referral.all_https && url.host != asked.host && url.host != before.host;
    return is_html(stored.head) ? elsewhere && !referral.all_permanent
                                : elsewhere || (kept && !referral.all_permanent);
}

bool names_log_in(const Url& url) {
    constexpr std::array names{"login", "logon", "signin", "wplogin", "servicelogin", "authorize", "sso"};
    std::string word;
    bool is_extension = false;
    for (const char c : base::lower_case(url.path()) + "/") {
        if (c == '/' && std::count(names.begin(), names.end(), std::exchange(word, {})) != 0) return true;
        is_extension = c == '.' || (is_extension && c != '/');
        if (!is_extension && c != '/' && c != '-' && c != '_') word += c;
    }
    return false;
}

bool is_log_in_page(const Referral& referral, const Url& url, const Head& response) {
    return is_html(response) && !referral.all_permanent && referral.asked.mode != CacheMode::Reload &&
           names_log_in(url) && !names_log_in(referral.asked.url);
}

bool has_persisted(const Annotations& notes, const Url& url, store::Instant now) {
    return notes.suspect_host == url.host && now - notes.suspect_since >= longest_suspicion;
}

} // namespace objectcache::http
