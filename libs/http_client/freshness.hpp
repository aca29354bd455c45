#pragma once

// What RFC 9111 says may be stored, for how long, and what may be done with it afterwards.

#include "http_client/request.hpp"

namespace objectcache::http {

/// In lower case, and without parameters.
[[nodiscard]] std::string media_type(const Head& response);

/// How long after the server made it a response is fresh.
[[nodiscard]] Duration lifetime_of(const Head& response, Time now);
/// How old a response is on arrival, `delay` after its request left.
[[nodiscard]] Duration initial_age(const Head& response, Time now, Duration delay);
/// `Vary: *`.
[[nodiscard]] bool varies_on_everything(const Head& response);
/// `no-store`.
[[nodiscard]] bool forbids_storing(const Head& response);
[[nodiscard]] bool is_storable(const Request& request, const Head& response, Time now);

/// Takes on the headers of a 304, or of a HEAD's answer, except those that describe the stored bytes.
void update_headers(Head& stored, const Head& newer);

/// A stored response's state at this moment.
struct Freshness {
    Directives directives{};
    Duration age{};
    std::optional<Duration> time_left{}; ///< Empty is for ever.
    bool pinned = false;                 ///< The app wants it offline, whatever the server says.

    [[nodiscard]] bool stale() const { return time_left && *time_left <= Duration{}; }
};

enum class Use {
    AsItIs,
    WhileRevalidating, ///< Serve it, and refresh it in the background.
    AfterValidation,
};

[[nodiscard]] Use allowed_use(const Request& request, const Freshness& copy);
/// Whether a copy that needs validation may stand in when the server cannot be reached.
[[nodiscard]] bool serves_offline(const Request& request, const Freshness& copy);
/// Whether it may stand in for a response with this status.
[[nodiscard]] bool serves_after_error(const Request& request, const Freshness& copy, int status);

} // namespace objectcache::http
