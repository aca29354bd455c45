#pragma once

#include "http/http_source.hpp"
#include "transfer/engine.hpp"

namespace objectcache::http {

/// Starts and joins transfers from the web.
class Downloads {
public:
    Downloads(system::EventLoop& loop, const device::Device& device, transfer::Engine& engine,
              transfer::SpoolFactory spools, cache::Fills& fills, Responses& responses)
        : loop_{loop}, device_{device}, engine_{engine}, spools_{spools}, fills_{fills}, responses_{responses} {}

    /// For WebRequest::since.
    [[nodiscard]] std::shared_ptr<const cache::Fill> mark_start(const cache::App& app) const;
    /// One that is under way and will serve this request too, if there is one. `exactly` wants equal headers.
    [[nodiscard]] std::optional<transfer::Subscription> join(const cache::App& app, const Request& request,
                                                             bool exactly, transfer::Priority priority,
                                                             system::Action on_progress);
    /// Throws AccessDenied if the app may not go there.
    transfer::Subscription start(WebRequest asked, transfer::Priority priority, system::Action on_progress);

    [[nodiscard]] std::size_t count(const cache::App& app) const {
        return engine_.count(app.key(), HttpSource::queue);
    }
    /// Of one app, or of all.
    void fail_all(std::optional<store::AppKey> app, const Error& why) {
        engine_.fail_all(app, HttpSource::queue, why);
    }

private:
    void outdate_earlier(store::AppKey app, const HttpSource& stored) const;

    system::EventLoop& loop_;
    const device::Device& device_;
    transfer::Engine& engine_;
    transfer::SpoolFactory spools_;
    cache::Fills& fills_;
    Responses& responses_;
};

} // namespace objectcache::http
