#pragma once

#include "http/downloads.hpp"

namespace objectcache::http {

/// Brings one response into the store for nobody in particular. It follows no redirect, yields to
/// readers, and gives up as soon as it is clear that the response will not be stored. Destroying it
/// ends the download, unless a reader has joined that, and keeps what can be resumed.
class Prefetch {
public:
    /// Throws AccessDenied if the app may not go there. `on_progress` may only arrange to look later.
    Prefetch(Responses& responses, Downloads& downloads, cache::App& app, Request request, std::uint64_t largest,
             const system::Action& on_progress);

    /// Empty while it is under way. A failure that may pass is Offline.
    [[nodiscard]] std::optional<Result<base::Nothing>> outcome() const;
    [[nodiscard]] bool was_answered() const { return source().head() != nullptr; }
    [[nodiscard]] std::uint64_t received() const { return transfer_->received(); }
    /// The body has at least so many bytes.
    [[nodiscard]] std::uint64_t size() const;

private:
    [[nodiscard]] const HttpSource& source() const { return transfer_.source<HttpSource>(); }
    [[nodiscard]] bool has_ended() const;

    transfer::Subscription transfer_;
    std::uint64_t largest_;
};

} // namespace objectcache::http
