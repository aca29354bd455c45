#include "http_client/request.hpp"

#include "base/text.hpp"
#include "protocol/limits.hpp"
#include "protocol/user_info.hpp"

#include <objectcache/error.hpp>

#include <algorithm>

namespace objectcache::http {

void StoreOptions::add(const StoreOptions& other) {
    level = std::max(level, other.level);
    pin = pin || other.pin;
    for (const std::string& tag : other.tags)
        if (std::find(tags.begin(), tags.end(), tag) == tags.end()) tags.push_back(tag);
}

Request::Request(std::string_view address, FetchOptions options, std::optional<RequestBody> file_body) {
    if (file_body) options.body_fd = file_body->file.get();
    protocol::check_fetch(address, options);
    base::check_count("bytes of a body inside the message", options.body.size(), protocol::max_inline_bytes);
    const auto user = protocol::UserInfo::split(address);
    url = Url::parse(user.url);
    method = std::move(options.method);
    for (const char* usual : {"GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS"})
        if (base::same_name(method, usual)) method = usual;
    headers = std::move(options.headers);
    for (Header& header : headers) header.value = std::string{protocol::trimmed(header.value)};
    if (const auto basic = user.authorization(); basic && !has("Authorization"))
        headers.push_back({"Authorization", *basic});

    const std::size_t size = options.body.size();
    if (file_body) body = std::make_shared<RequestBody>(std::move(*file_body));
    else if (size != 0 || method == "POST" || method == "PUT" || method == "PATCH")
        body = std::make_shared<RequestBody>(RequestBody{.bytes = std::move(options.body), .size = size});

    mode = options.mode;
    follow = options.follow;
    raw = options.raw;
    ignores_no_store = options.ignore_no_store;
    key = std::move(options.key);
    timeout = options.timeout;
    ca_certificates = std::move(options.ca_certificates);
    const bool pins = options.level == level::pinned;
    store_options = {pins ? level::requested : options.level, std::move(options.tags), options.pin || pins};
    directives = Directives::of(headers);
    const auto pragma = tokens_in(headers, "Pragma");
    if (!has("Cache-Control") && std::find(pragma.begin(), pragma.end(), "no-cache") != pragma.end())
        directives.no_cache = true;
}

bool Request::is_plain() const {
    return method == "GET" && !has("Range") && !is_conditional() && !has_preconditions();
}

bool Request::demands_fresh() const {
    return mode == CacheMode::NoStore || mode == CacheMode::Reload || mode == CacheMode::NoCache ||
           directives.no_cache || directives.max_age || directives.min_fresh;
}

std::optional<Request> Request::redirected(const Head& response) const {
    const int status = response.status;
    const auto location = std::find_if(response.headers.begin(), response.headers.end(), [](const Header& header) {
        return base::same_name(header.name, "Location");
    });
    if (!follow || location == response.headers.end() ||
        !((status >= 301 && status <= 303) || status == 307 || status == 308))
        return std::nullopt;

    Request next = moved_to(location->value);
    if (status == 303 ? !is_read() : status <= 302 && method == "POST") {
        next.method = "GET";
        next.body.reset();
        for (const char* name : {"Content-Encoding", "Content-Language", "Content-Location", "Content-Type"})
            protocol::erase_header(next.headers, name);
    }
    return next;
}

Request Request::moved_to(std::string_view location) const {
    const auto user = protocol::UserInfo::split(location);
    Request next = *this;
    ++next.redirects;
    try {
        next.url = url.resolve(user.url);
    } catch (const Error& error) {
        throw Error{ErrorCode::Failed, base::quote(url.origin) + " redirects, and " + error.what()};
    }
    if (next.url.origin != url.origin)
        for (const char* name : {"Authorization", "Cookie", "Proxy-Authorization"})
            protocol::erase_header(next.headers, name);
    if (const auto basic = user.authorization()) protocol::set_header(next.headers, "Authorization", *basic);
    return next;
}

Headers Request::outgoing_headers() const {
    Headers all = headers;
    const auto by_default = [&](const char* name, const char* value) {
        if (!has(name)) all.push_back({name, value});
    };
    by_default("User-Agent", "ObjectCache/" OBJECTCACHE_VERSION);
    // A range of compressed bytes could not be decoded.
    by_default("Accept-Encoding", raw || has("Range") ? "identity" : "gzip, deflate, br, zstd");
    if (mode == CacheMode::NoCache) by_default("Cache-Control", "max-age=0");
    if (mode == CacheMode::NoStore || mode == CacheMode::Reload) {
        by_default("Cache-Control", "no-cache");
        by_default("Pragma", "no-cache");
    }
    return all;
}

} // namespace objectcache::http
