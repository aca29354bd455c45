#pragma once

// ETag and Last-Modified: whether two responses have the same content.

#include "http_client/fields.hpp"

namespace objectcache::http {

/// Whether two entity tags are the same, weak or not, and quoted or not.
[[nodiscard]] bool weakly_equal(std::string_view left, std::string_view right);

/// The value for an If-Range header: one that changes with every byte of the content.
[[nodiscard]] std::optional<std::string> strong_validator(const Headers& response, Time now);
/// Whether the answer to an If-Range with the strong validator of `first` has bytes of the same content.
[[nodiscard]] bool continues(const Head& rest, const Head& first, Time now);

/// Whether the validators of `newer` name the stored response, as far as both have any.
[[nodiscard]] bool has_same_validators(const Head& newer, const Head& stored, Time now);
/// Whether a 304 confirms the stored response whose validators alone were sent. It need not repeat them, since
/// proxies and compression filters rewrite them; but it must not show that the content has changed.
[[nodiscard]] bool confirms(const Head& not_modified, const Head& stored, Time now);

} // namespace objectcache::http
