#include "http/interception.hpp"

#include "http_client/head_parser.hpp"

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

bool has_persisted(const Annotations& notes, const Url& url, store::Instant now) {
    return notes.suspect_host == url.host && now - notes.suspect_since >= longest_suspicion;
}

} // namespace objectcache::http
