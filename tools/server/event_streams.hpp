#pragma once

#include "broadcaster.hpp"
#include "change_notice.hpp"
#include "database.hpp"
#include "metrics.hpp"
#include "response_stream.hpp"
#include "settings.hpp"
#include "sync_client/server_call.hpp"
#include "tag_log.hpp"
#include "thread_pool.hpp"

namespace objectcache::server {

/// The event streams of the devices that are connected to this process. It turns change notices into reports.
/// Where it might miss any, it closes the streams instead, and the devices catch up as they come back.
class EventStreams {
public:
    struct Subscription {
        User user{};
        std::string credential_hash{};
        std::string declaration{};
        std::optional<TagCursor> cursor{};
        Duration age{};                    ///< Of the device's binding, if it has no cursor.
        std::optional<std::string> feed{}; ///< The cursor from which it wants the feed.
        std::string prefix{};              ///< The feed's.
        std::optional<sync::SessionClaim> session{};
        Version epoch = 0; ///< The session's.
        bool compress = false;
    };

    /// `broadcaster` is null if there is none.
    EventStreams(Database& database, const ServerSettings& settings, Metrics& metrics, Broadcaster* broadcaster);

    /// The stream begins with all that the device has missed. Throws Conflict if it must declare afresh.
    [[nodiscard]] std::shared_ptr<ResponseStream> open(const Subscription& subscription);

    void on_notice(const std::string& text);
    /// The devices come back, and find out what has happened meanwhile.
    void close_all();
    /// Whether the notices of all servers reach this one.
    void set_listening(bool listening);
    [[nodiscard]] bool is_listening();
    /// Sends the heartbeats, and ends the streams whose window is over, whose credential is revoked
    /// or whose user has other roles.
    void send_heartbeats();
    [[nodiscard]] std::size_t count();

private:
    struct Device;
    using Devices = std::vector<std::shared_ptr<Device>>;

    void add_device(const std::shared_ptr<Device>& device);
    /// Of one space, or of all. It forgets those that have left.
    [[nodiscard]] Devices connected(std::optional<Key> space = {});
    /// Closes the streams that the notice ends the session of, and returns the others.
    [[nodiscard]] static Devices with_sessions(Sql& sql, const ChangeNotice& notice, Devices devices);
    void deliver(const ChangeNotice& notice, Devices devices);
    /// Sends a page of the feed, and the next when the device has taken that. The caller holds the device's mutex.
    void report_feed(Sql& sql, const std::shared_ptr<Device>& device, bool first = false);
    void resume_feed(const std::shared_ptr<Device>& device);
    void report(Device& device, const std::vector<sync::ObjectVersion>& objects);
    void report(Device& device, const std::vector<sync::TagInvalidation>& tags);
    static void report_sets(Device& device, Version sets);
    void report_terms(Sql& sql, Device& device);
    void check_credentials(const Devices& devices);

    Database& database_;
    const ServerSettings& settings_;
    Metrics& metrics_;
    Broadcaster* broadcaster_;
    std::mutex mutex_;
    /// By space and declaration. A device stands under both of its spaces.
    std::map<Key, std::map<Key, std::shared_ptr<Device>>> spaces_;
    bool listening_;
    std::int64_t revocations_ = -1;
    ThreadPool delivery_{1}; ///< One thread, so that reports keep their order.
};

} // namespace objectcache::server
