#include "http_client/curl_options.hpp"

#include <unistd.h>

namespace objectcache::http {

void set_destination(void* handle, const Url& url, const Route& route) {
    set_option(handle, CURLOPT_URL, url.text.c_str());
    if (url.text.ends_with('?')) {
        // libcurl drops an empty query in some versions, and always on the way to a proxy.
        const bool absolute = !route.proxy.empty() && !route.proxy.starts_with("socks") && !url.is_https();
        set_option(handle, CURLOPT_REQUEST_TARGET, url.text.c_str() + (absolute ? 0 : url.origin.size()));
    }
    set_option(handle, CURLOPT_PROTOCOLS_STR, "http,https");
    // Empty values shut out the environment's.
    set_option(handle, CURLOPT_PROXY, route.proxy.c_str());
    set_option(handle, CURLOPT_NOPROXY, "");
    set_option(handle, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
}

void set_trust(void* handle, std::string pem, const Route& route) {
    const char* const none = nullptr;
    if (!pem.empty()) {
        curl_blob blob{pem.data(), pem.size(), CURL_BLOB_COPY};
        set_option(handle, CURLOPT_CAINFO_BLOB, &blob);
        set_option(handle, CURLOPT_CAINFO, none);
        curl_easy_setopt(handle, CURLOPT_CAPATH, none);
    } else if (!route.ca_file.empty()) {
        set_option(handle, CURLOPT_CAINFO, route.ca_file.c_str());
        curl_easy_setopt(handle, CURLOPT_CAPATH, none);
    } else if (char* folder = nullptr; curl_easy_getinfo(handle, CURLINFO_CAPATH, &folder) == CURLE_OK &&
                                       folder != nullptr && ::access(folder, X_OK) == 0) {
        // From the folder only the one certificate is read; parsing the bundle would stall the loop.
        set_option(handle, CURLOPT_CAINFO, none);
    }
}

} // namespace objectcache::http
