#pragma once

// What a failure on the network means to whoever asked. Offline is a failure that may pass.

#include "http_client/fields.hpp"
#include "http_client/url.hpp"

#include <objectcache/error.hpp>

namespace objectcache::http {

/// For a response that is not the content that was asked for.
[[nodiscard]] ErrorCode error_code_of_status(int status);
[[nodiscard]] Error error_of_status(const Url& url, int status);
/// For a CURLcode.
[[nodiscard]] ErrorCode error_code_of_curl(int code);

/// How long an error response asks its client to stay away, up to a day.
[[nodiscard]] std::optional<Duration> retry_after(const Head& response, Time now);

} // namespace objectcache::http
