#pragma once

#include "http/selection.hpp"
#include "http_client/freshness.hpp"
#include "store/record.hpp"

namespace objectcache::http {

/// What the cache has learnt about a stored response, besides what the server sent with it.
struct Annotations {
    std::string url{};           ///< Where redirects led, for a link and for a response under a key.
    std::string target_digest{}; ///< For a link: that of its target's selection.
    bool link_only = false;      ///< The link's redirect may not be used again.
    /// What the server has answered since: 200 if it has other content, and 404 or 410 if it has none.
    int upstream_status = 0;
    /// Who has answered like a captive portal, and since when.
    std::string suspect_host{};
    store::Instant suspect_since{};

    friend bool operator==(const Annotations&, const Annotations&) = default;
};

/// A stored response, as it stood when it was looked up.
struct StoredResponse {
    store::Record record;
    Head head{};
    Selection selection{};
    Freshness freshness{};
    Annotations notes{};
    Duration age_when_written{};
    bool seeded = false; ///< The app has put it there; it stands for a 200 to any request.

    [[nodiscard]] bool is_partial() const { return record.origin.status == 206; }
    [[nodiscard]] bool is_link() const { return !record.origin.target.empty(); }
    /// Whether both are the same version of the same object.
    [[nodiscard]] bool is(const StoredResponse& other) const { return record.version == other.record.version; }
    void make_stale() {
        freshness.time_left = std::min(freshness.time_left.value_or(Duration::max()), Duration{-1});
    }

    /// What goes into ResponseInfo::head. The record needs its app, id and size. Throws TooLarge.
    [[nodiscard]] std::string seal_head(const store::Seal& seal) const;
    /// Fills in what that has. False if it is damaged, or of a later release.
    [[nodiscard]] bool open_head(const store::Seal& seal);
};

} // namespace objectcache::http
