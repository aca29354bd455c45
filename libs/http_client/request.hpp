#pragma once

#include "base/descriptor.hpp"
#include "http_client/fields.hpp"
#include "http_client/url.hpp"

#include <memory>

namespace objectcache::http {

/// Bytes in memory, or a part of a caller's file.
struct RequestBody {
    std::string bytes{};
    base::Descriptor file{};
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
};

/// What a caller wants of the object that a response becomes. Several add up.
struct StoreOptions {
    int level = level::requested;
    std::vector<std::string> tags{};
    bool pin = false;

    void add(const StoreOptions& other);
};

/// One request to one URL. A redirect makes another.
struct Request {
    /// Throws InvalidArgument or TooLarge. `body` takes the place of the options' own.
    Request(std::string_view address, FetchOptions options, std::optional<RequestBody> file_body = {});

    std::string method;
    Url url;
    Headers headers;
    std::shared_ptr<const RequestBody> body;
    CacheMode mode;
    bool follow;
    Duration timeout;
    std::string ca_certificates;
    StoreOptions store_options;
    Directives directives;
    bool repeatable = false; ///< Sending it twice does no harm, whatever its method.
    bool ahead = false;      ///< Nobody has asked for the response yet.
    bool raw;
    bool ignores_no_store;
    std::string key;
    std::string account{};
    std::string id{};          ///< The stored id of its response, once the cache has worked that out.
    std::size_t redirects = 0; ///< How many have led to it.

    [[nodiscard]] bool has(std::string_view header) const { return find_header(headers, header).has_value(); }
    /// GET or HEAD.
    [[nodiscard]] bool is_read() const { return method == "GET" || method == "HEAD"; }
    [[nodiscard]] bool is_safe() const { return is_read() || method == "OPTIONS" || method == "TRACE"; }
    [[nodiscard]] bool is_idempotent() const {
        return repeatable || is_safe() || method == "PUT" || method == "DELETE";
    }
    /// Whether the caller has a copy of its own to validate.
    [[nodiscard]] bool is_conditional() const { return has("If-None-Match") || has("If-Modified-Since"); }
    /// Whether it has conditions that only the server can judge.
    [[nodiscard]] bool has_preconditions() const { return has("If-Match") || has("If-Unmodified-Since"); }
    /// A GET of the whole content, whatever its state.
    [[nodiscard]] bool is_plain() const;
    /// Whether the caller would rather fail than get a copy that the server has not vouched for lately.
    [[nodiscard]] bool demands_fresh() const;
    [[nodiscard]] bool may_store() const { return mode != CacheMode::NoStore && !directives.no_store; }

    /// The request that a response leads to, if it is a redirect to follow. Throws for a bad target.
    [[nodiscard]] std::optional<Request> redirected(const Head& response) const;
    /// The same for a redirect that keeps the method.
    [[nodiscard]] Request moved_to(std::string_view location) const;
    /// The headers to send: the caller's, and those that the mode implies.
    [[nodiscard]] Headers outgoing_headers() const;
};

} // namespace objectcache::http
