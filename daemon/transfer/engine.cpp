#include "transfer/engine.hpp"

#include <algorithm>

namespace objectcache::transfer {
namespace {

constexpr std::size_t most_background_downloads = 2;

} // namespace

Engine::Engine(system::EventLoop& loop, device::Device& device, cache::ObjectStore& store,
               PartialDownloads& partials, http::Settings settings)
    : loop_{loop}, device_{device}, store_{store}, partials_{partials}, hosts_{loop, std::move(settings)},
      starter_{loop, [this] { start_queued(); }} {
    network_changed_ = device.changed.connect([this](device::Device::Change) {
        hosts_.renew_connections();
        for (const auto& transfer : all()) transfer->reconnect();
    });
    // The quiet that follows any activity ends in giving memory back.
    closed_idle_ = hosts_.closed_idle.connect([this] { store_.note_activity(); });
}

Subscription Engine::start(Job job, Priority priority, system::Action on_progress) {
    if (job.host) (void)job.host->route();
    const std::pair place{job.app, job.queue};
    auto transfer =
        std::make_shared<Transfer>(loop_, device_, throttle_, std::move(job), [this](Transfer& changed) {
            if (changed.has_ended()) retire(changed);
            starter_.start({});
        });
    queues_[place].push_back(transfer);
    return {std::move(transfer), priority, std::move(on_progress)};
}

Engine::Transfers Engine::with_key(store::AppKey app, Queue queue, const std::string& key) const {
    Transfers matching;
    if (const auto found = queues_.find({app, queue}); found != queues_.end())
        for (const auto& transfer : found->second)
            if (transfer->job().key == key) matching.push_back(transfer);
    return matching;
}

Engine::Transfers Engine::all() const {
    Transfers transfers;
    for (const auto& queue : queues_) transfers.insert(transfers.end(), queue.second.begin(), queue.second.end());
    return transfers;
}

std::size_t Engine::count(store::AppKey app, Queue queue) const {
    const auto found = queues_.find({app, queue});
    return found != queues_.end() ? found->second.size() : 0;
}

// Hoarding limits its prefetches itself. They take no place here, so they never keep a caller waiting.
std::size_t Engine::limit_of(Queue queue, Priority priority) const {
    if (queue == Queue::Web && priority != Priority::Prefetch) return hosts_.settings().transfers;
    return queue == Queue::Server && priority == Priority::Background ? most_background_downloads : SIZE_MAX;
}

void Engine::start_queued() {
    Transfers due;
    for (const auto& [place, transfers] : queues_) {
        auto running =
            static_cast<std::size_t>(std::count_if(transfers.begin(), transfers.end(), [](const auto& each) {
                return !each->is_queued() && each->priority() != Priority::Prefetch;
            }));
        for (const Priority priority : {Priority::Foreground, Priority::Background, Priority::Prefetch})
            for (const auto& transfer : transfers)
                if (running < limit_of(place.second, priority) && transfer->is_queued() &&
                    transfer->priority() == priority) {
                    due.push_back(transfer);
                    ++running;
                }
    }
    for (const auto& transfer : due)
        if (transfer->is_queued()) transfer->start();
}

void Engine::retire(Transfer& transfer) {
    const Job& job = transfer.job();
    const auto queue = queues_.find({job.app, job.queue});
    std::erase_if(queue->second, [&](const auto& each) { return each.get() == &transfer; });
    if (queue->second.empty()) queues_.erase(queue);

    if (Spool* spool = job.source->spool(); spool != nullptr && transfer.leaves_partial()) {
        // A prefetch that broke off is tried again by itself.
        const bool will_resume =
            transfer.error()->code() == ErrorCode::Offline && transfer.priority() == Priority::Prefetch;
        partials_.save(*spool, will_resume ? PartialDownloads::long_lifetime : PartialDownloads::short_lifetime);
    }
    store_.note_activity();
    hosts_.release_unused();
}

void Engine::fail_all(std::optional<store::AppKey> app, Queue queue, const Error& why, std::string_view prefix) {
    for (const auto& transfer : all())
        if (transfer->job().queue == queue && (!app || transfer->job().app == *app) &&
            transfer->job().key.starts_with(prefix))
            transfer->fail(why);
}

void Engine::drop_partials(store::AppKey app) {
    partials_.erase(app);
    for (const auto& transfer : all())
        if (transfer->job().app == app) transfer->forbid_partial();
}

bool Engine::reconfigure(http::Settings settings) {
    if (settings == hosts_.settings()) return false;
    const http::Settings before = hosts_.settings();
    hosts_.set_settings(std::move(settings));
    for (const auto& transfer : all()) {
        const std::shared_ptr<Host> host = transfer->job().host;
        const auto allowed = base::attempt([&] {
            if (host && host->route().access < host->route(before).access)
                throw http::private_address_denied(host->url());
        });
        if (!allowed.ok()) transfer->fail(allowed.error());
    }
    starter_.start({});
    return true;
}

} // namespace objectcache::transfer
