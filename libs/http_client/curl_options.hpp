#pragma once

// The options of a libcurl handle. These throw if libcurl refuses one.

#include "http_client/access.hpp"
#include "http_client/url.hpp"

#include <curl/curl.h>
#include <fmt/core.h>
#include <objectcache/error.hpp>

namespace objectcache::http {

template <class Value>
void set_option(void* handle, CURLoption option, Value value) {
    if (const CURLcode code = curl_easy_setopt(handle, option, value); code != CURLE_OK)
        throw Error{ErrorCode::Failed, fmt::format("libcurl refuses its option {}: {}", static_cast<int>(option),
                                                   curl_easy_strerror(code))};
}

/// The URL, and the proxy if the route has one.
void set_destination(void* handle, const Url& url, const Route& route);
/// Whom to trust: the certificates in `pem`, or else the route's, or else the system's.
void set_trust(void* handle, std::string pem, const Route& route);

} // namespace objectcache::http
