#pragma once

// Tells a page that stands in for the real response from a site that has changed.

#include "http/referral.hpp"

namespace objectcache::http {

/// Whether a response to the URL of `stored` is more likely a captive portal's than its successor.
[[nodiscard]] bool looks_intercepted(const Request& request, const StoredResponse& stored, const Head& response);

/// The same for the response at the end of redirects, which may also be a notice that a site shows
/// in its place. `kept` says whether the app has pinned or hoarded `stored`.
[[nodiscard]] bool looks_diverted(const Referral& referral, const Url& url, const StoredResponse& stored, bool kept,
                                  const Head& response);

/// Whether a URL's path has a segment such as `login` or `sign_in.html`.
[[nodiscard]] bool names_log_in(const Url& url);
/// Whether temporary redirects have led from another page to a log-in page, as they do when credentials expire.
[[nodiscard]] bool is_log_in_page(const Referral& referral, const Url& url, const Head& response);

/// Whether the host has answered like that for so long that the site must have changed.
[[nodiscard]] bool has_persisted(const Annotations& notes, const Url& url, store::Instant now);

} // namespace objectcache::http
