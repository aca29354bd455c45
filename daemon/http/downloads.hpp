#pragma once

#include "http/http_source.hpp"
#include "http/redirect_chain.hpp"
#include "transfer/engine.hpp"

namespace objectcache::http {

/// Starts and joins transfers from the web.
class Downloads {
public:
    Downloads(system::EventLoop& loop, const device::Device& device, transfer::Engine& engine,
              transfer::SpoolFactory spools, cache::Fills& fills, ResponseStore store)
        : loop_{loop}, device_{device}, engine_{engine}, spools_{spools}, fills_{fills}, store_{store} {}

    /// For WebRequest::since.
    [[nodiscard]] std::shared_ptr<const cache::Fill> mark_start(const cache::App& app,
                                                                std::string_view account) const;
    [[nodiscard]] RedirectChain make_chain(cache::App& app, Request asked,
                                           std::function<void(Request&)> prepare = {}) const {
        return {loop_.clock(), store_.responses, fills_, app, std::move(asked), std::move(prepare)};
    }
    /// Has the asked URL of a chain lead to a response that the store has.
    void link(cache::App& app, const RedirectChain& chain, const StoredResponse& target) const;
    /// One that is under way and will serve this request too, if there is one. `exactly` wants equal headers.
    [[nodiscard]] std::optional<transfer::Subscription> join(const cache::App& app, const Hop& hop, bool exactly,
                                                             transfer::Priority priority,
                                                             system::Action on_progress);
    /// Throws AccessDenied if the app may not go there.
    transfer::Subscription start(WebRequest asked, transfer::Priority priority, system::Action on_progress);

    [[nodiscard]] std::size_t count(const cache::App& app) const {
        return engine_.count(app.key(), HttpSource::queue);
    }
    /// Of one app, or of all; with an `account`, only that one's.
    void fail_all(std::optional<store::AppKey> app, const Error& why, std::string_view account = {}) {
        engine_.fail_all(app, HttpSource::queue, why, protocol::in_account(account, ""));
    }
    [[nodiscard]] system::EventLoop& loop() const { return loop_; }

private:
    void outdate_earlier(store::AppKey app, const HttpSource& stored) const;

    system::EventLoop& loop_;
    const device::Device& device_;
    transfer::Engine& engine_;
    transfer::SpoolFactory spools_;
    cache::Fills& fills_;
    ResponseStore store_;
};

} // namespace objectcache::http
