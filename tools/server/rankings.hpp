#pragma once

#include "database.hpp"
#include "settings.hpp"

#include <map>
#include <set>

namespace objectcache::server {

/// Ranks each app's published objects by how often they were read within a sliding window: overall, and
/// among the users of each role. Safe on any thread.
class Rankings {
public:
    Rankings(Database& database, const ServerSettings& settings) : database_{database}, settings_{settings} {}

    /// An app's logs have new reads. They count at once, unless it was ranked just now. A failure is logged.
    void note_reads(Key space, std::size_t devices);
    /// Ranks the apps that are due, by new reads or by the window having moved.
    void catch_up(std::size_t devices);

private:
    struct Schedule {
        Time ranked{};
        Time throttled_until{};
        bool outdated = true;
        bool running = false;
    };

    void rank_if_due(Key space, std::size_t devices);

    Database& database_;
    const ServerSettings& settings_;
    std::mutex mutex_;
    std::map<Key, Schedule> apps_;
    Time listed_{};
};

} // namespace objectcache::server
