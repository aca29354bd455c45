#include "http/downloads.hpp"

namespace objectcache::http {

std::shared_ptr<const cache::Fill> Downloads::mark_start(const cache::App& app, std::string_view account) const {
    return std::make_shared<cache::Fill>(fills_, app.key(), protocol::in_account(account, ""), UINT64_MAX, nullptr);
}

void Downloads::link(cache::App& app, const RedirectChain& chain, const StoredResponse& target) const {
    if (const auto referral = device_.network() != device::Device::Network::Portal ? chain.referral() : nullptr)
        store_.writer.link(app, *referral, chain.request().url, target);
}

std::optional<transfer::Subscription> Downloads::join(const cache::App& app, const Hop& hop, bool exactly,
                                                      transfer::Priority priority, system::Action on_progress) {
    const auto accepts = [&](HttpSource& source) { return source.coalesce(hop, exactly); };
    return engine_.join<HttpSource>(app.key(), hop.request.id, accepts, priority, std::move(on_progress));
}

transfer::Subscription Downloads::start(WebRequest asked, transfer::Priority priority, system::Action on_progress) {
    const store::AppKey app = asked.app->key();
    transfer::Job job{app, HttpSource::queue, asked.hop.request.id,
                      engine_.hosts().web(*asked.app, asked.hop.request.url)};
    job.source =
        std::make_unique<HttpSource>(loop_, device_, *job.host, store_, fills_, spools_, std::move(asked),
                                     [this, app](const HttpSource& stored) { outdate_earlier(app, stored); });
    return engine_.start(std::move(job), priority, std::move(on_progress));
}

void Downloads::outdate_earlier(store::AppKey app, const HttpSource& stored) const {
    for (const auto& transfer : engine_.with_key(app, HttpSource::queue, stored.request().id)) {
        auto& earlier = static_cast<HttpSource&>(*transfer->job().source);
        if (&earlier == &stored) return;
        if (stored.suits(earlier.request())) earlier.outdate();
    }
}

} // namespace objectcache::http
