#pragma once

// How a stored response answers a request: whole, in part, or with "not modified".

#include "http_client/request.hpp"

namespace objectcache::http {

struct Presentation {
    Head head;
    Span span; ///< Of the stored bytes.
};

/// Whether a stored 206 holds all that the request asks for.
[[nodiscard]] bool covers(const Head& stored, const Request& request, Time now);
/// `size` is that of the stored bytes. A 206 must cover the request.
[[nodiscard]] Presentation present(const Head& stored, std::uint64_t size, const Request& request, Time now);
/// Whether the request's If-None-Match or If-Modified-Since says that the caller has this response.
[[nodiscard]] bool caller_has(const Head& stored, const Request& request, Time now);

/// Makes `head` that of `part`; of all of the content if there is none.
void set_part(Head& head, std::optional<Part> part, std::uint64_t size);

} // namespace objectcache::http
