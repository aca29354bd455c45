#pragma once

#include "http/downloads.hpp"

namespace objectcache::http {

/// Brings one response into the store for nobody in particular. It follows no redirect, yields to
/// readers, and gives up as soon as it is clear that the response will not be stored. Destroying it
/// ends the download, unless a reader has joined that, and keeps what can be resumed.
class Prefetch {
public:
    /// Throws AccessDenied if the app may not go there. `on_news` may only note that there is some.
    Prefetch(Downloads& downloads, cache::App& app, Request request, std::uint64_t largest, system::Action on_news);

    /// Empty while it is under way. A failure that may pass is Offline.
    [[nodiscard]] std::optional<Result<base::Nothing>> outcome() const;
    [[nodiscard]] bool was_answered() const { return tap_.download().head() != nullptr; }
    [[nodiscard]] std::uint64_t received() const;
    /// The body has at least so many bytes.
    [[nodiscard]] std::uint64_t size() const;

private:
    [[nodiscard]] bool has_ended() const;

    Download::Tap tap_;
    std::uint64_t largest_;
};

/// Why a response with this status is no use to whoever wanted the content.
[[nodiscard]] Error error_of_status(const Url& url, int status);

} // namespace objectcache::http
