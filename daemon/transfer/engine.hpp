#pragma once

#include "transfer/partial_downloads.hpp"
#include "transfer/transfer.hpp"

namespace objectcache::transfer {

/// Runs all downloads, whatever their source. It queues them by priority, lets requests share them, and keeps
/// what an interrupted one has received.
class Engine {
public:
    Engine(system::EventLoop& loop, device::Device& device, cache::ObjectStore& store, PartialDownloads& partials,
           http::Settings settings);

    /// The transfer starts on a later turn of the loop. Throws AccessDenied if the app may not use the job's host.
    Subscription start(Job job, Priority priority, system::Action on_progress);
    /// Subscribes to the oldest transfer of this key that `accepts` the request, if there is one.
    template <class Kind, class Test>
    [[nodiscard]] std::optional<Subscription> join(store::AppKey app, const std::string& key, Test accepts,
                                                   Priority priority, system::Action on_progress) {
        for (const auto& transfer : with_key(app, Kind::queue, key))
            if (accepts(static_cast<Kind&>(*transfer->job().source)))
                return Subscription{transfer, priority, std::move(on_progress)};
        return std::nullopt;
    }
    /// Those that are queued or running, oldest first.
    [[nodiscard]] std::vector<std::shared_ptr<Transfer>> with_key(store::AppKey app, Queue queue,
                                                                  const std::string& key) const;

    [[nodiscard]] std::size_t count(store::AppKey app, Queue queue) const;
    [[nodiscard]] bool is_idle() const { return queues_.empty(); }
    /// Of one app, or of all; and of those the ones whose key starts with `prefix`.
    void fail_all(std::optional<store::AppKey> app, Queue queue, const Error& why, std::string_view prefix = {});
    /// Erases an app's partial downloads. Its transfers that are under way will leave none either.
    void drop_partials(store::AppKey app);
    /// Ends the transfers that the new settings forbid. False if they are the old ones.
    bool reconfigure(http::Settings settings);

    [[nodiscard]] Hosts& hosts() { return hosts_; }
    [[nodiscard]] TransferThrottle& throttle() { return throttle_; }

private:
    using Transfers = std::vector<std::shared_ptr<Transfer>>;

    [[nodiscard]] Transfers all() const;
    [[nodiscard]] std::size_t limit_of(Queue queue, Priority priority) const;
    void start_queued();
    void retire(Transfer& transfer);

    system::EventLoop& loop_;
    const device::Device& device_;
    cache::ObjectStore& store_;
    PartialDownloads& partials_;
    Hosts hosts_;
    TransferThrottle throttle_{loop_};
    std::map<std::pair<store::AppKey, Queue>, Transfers> queues_; ///< Each is oldest first, and none is empty.
    system::Timer starter_;
    base::Handle network_changed_;
    base::Handle closed_idle_;
};

} // namespace objectcache::transfer
