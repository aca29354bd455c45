#include "http/downloads.hpp"

namespace objectcache::http {

std::shared_ptr<const cache::Fill> Downloads::mark_start(const cache::App& app) const {
    return std::make_shared<cache::Fill>(fills_, app.key(), "", UINT64_MAX, nullptr);
}

std::optional<transfer::Subscription> Downloads::join(const cache::App& app, const Request& request, bool exactly,
                                                      transfer::Priority priority, system::Action on_progress) {
    const auto accepts = [&](HttpSource& source) { return source.coalesce(request, exactly); };
    return engine_.join<HttpSource>(app.key(), request.url.text, accepts, priority, std::move(on_progress));
}

transfer::Subscription Downloads::start(WebRequest asked, transfer::Priority priority, system::Action on_progress) {
    const store::AppKey app = asked.app->key();
    transfer::Job job{app, HttpSource::queue, asked.request.url.text,
                      engine_.hosts().web(*asked.app, asked.request.url)};
    job.source =
        std::make_unique<HttpSource>(loop_, device_, *job.host, responses_, fills_, spools_, std::move(asked),
                                     [this, app](const HttpSource& stored) { outdate_earlier(app, stored); });
    return engine_.start(std::move(job), priority, std::move(on_progress));
}

void Downloads::outdate_earlier(store::AppKey app, const HttpSource& stored) const {
    for (const auto& transfer : engine_.with_key(app, HttpSource::queue, stored.request().url.text)) {
        auto& earlier = static_cast<HttpSource&>(*transfer->job().source);
        if (&earlier == &stored) return;
        if (stored.suits(earlier.request())) earlier.outdate();
    }
}

} // namespace objectcache::http
