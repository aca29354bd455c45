#pragma once

#include "carousel/carousel.hpp"
#include "database.hpp"
#include "metrics.hpp"
#include "objects.hpp"
#include "settings.hpp"

#include <thread>

namespace objectcache::server {

/// Sends the carousels of all apps, a cycle of each in turn, on a thread that sleeps while there is nothing to
/// send. Each app has keys of its own, which last until a credential is revoked or the process ends. Safe on any
/// thread.
class Broadcaster {
public:
    /// Throws InvalidArgument for a group or an interface that cannot be used.
    Broadcaster(Database& database, const BroadcastSettings& settings, Metrics& metrics);

    /// What the users of the app with this published space are told.
    [[nodiscard]] sync::BroadcastTerms terms(Sql& sql, Key space);
    /// Answers with those that will not be sent. Throws Conflict for keys that are not this process's any more.
    [[nodiscard]] sync::Report request(Sql& sql, const View& view, const sync::WantList& list);
    /// Before the devices are told, while the tables still say who holds what.
    void on_notice(Sql& sql, const ChangeNotice& notice);

    [[nodiscard]] static bool carries(const std::string& id, const sync::RemoteObject& copy) {
        return copy.status == 200 && is_published(copy.version) && copy.size != 0 &&
               id.size() <= broadcast::longest_id;
    }

private:
    using Clock = std::chrono::steady_clock;

    struct Channel {
        broadcast::Carousel carousel;
        std::shared_ptr<const broadcast::Sealer> sealer{};
        std::int64_t revocations = 0;
    };
    /// A cycle, ready to send.
    struct SealedCycle {
        std::vector<std::string> index{};
        std::vector<std::string> buckets{};
    };

    /// Needs `mutex_`.
    Channel& channel_of(Key space, std::int64_t revocations);
    [[nodiscard]] bool is_idle() const;
    /// True if all are.
    bool rest_idle_channels();
    void run(const std::stop_token& stop);
    [[nodiscard]] SealedCycle seal_next_cycle();
    void send(const SealedCycle& sealed, const std::stop_token& stop);
    /// Waits for the end of this many more slots.
    void pass_slots(std::size_t count, const std::stop_token& stop);

    Database& database_;
    const BroadcastSettings& settings_;
    Metrics& metrics_;
    const base::Descriptor socket_;
    const Clock::duration slot_;
    Clock::time_point next_slot_{};
    bool failing_ = false;

    std::mutex mutex_;
    std::condition_variable_any changed_;
    std::map<Key, Channel> channels_;
    Key last_space_ = 0;
    std::uint64_t cycle_ = 0;
    std::jthread thread_;
};

} // namespace objectcache::server
