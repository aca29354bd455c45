#include "http_client/failures.hpp"

#include "base/text.hpp"

#include <curl/curl.h>
#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace objectcache::http {

ErrorCode error_code_of_status(int status) {
    if (status == 404 || status == 410) return ErrorCode::NotFound;
    if (status == 401 || status == 403) return ErrorCode::AccessDenied;
    return status == 408 || status == 429 || status >= 500 ? ErrorCode::Offline : ErrorCode::Failed;
}

Error error_of_status(const Url& url, int status) {
    return {error_code_of_status(status),
            fmt::format("{} answers with status {}", base::quote(url.origin), status)};
}

ErrorCode error_code_of_curl(int code) {
    constexpr std::array failures{CURLE_COULDNT_RESOLVE_PROXY,
                                  CURLE_COULDNT_RESOLVE_HOST,
                                  CURLE_COULDNT_CONNECT,
                                  CURLE_HTTP2,
                                  CURLE_PARTIAL_FILE,
                                  CURLE_OPERATION_TIMEDOUT,
                                  CURLE_GOT_NOTHING,
                                  CURLE_SEND_ERROR,
                                  CURLE_RECV_ERROR,
                                  CURLE_HTTP2_STREAM,
                                  CURLE_PROXY};
    return std::find(failures.begin(), failures.end(), code) != failures.end() ? ErrorCode::Offline
                                                                               : ErrorCode::Failed;
}

std::optional<Duration> retry_after(const Head& response, Time now) {
    const auto value = find_header(response.headers, "Retry-After");
    if (!value || response.status < 400) return std::nullopt;
    const Time sent = find_date(response.headers, "Date", now).value_or(now);
    const Duration length = parse_seconds(*value).value_or(parse_date(*value, sent).value_or(sent) - sent);
    return std::min<Duration>(length, std::chrono::hours{24});
}

} // namespace objectcache::http
