#pragma once

#include "database.hpp"

#include <atomic>

namespace objectcache::server {

/// Begins a new epoch whenever the database may have gone back in time: at the start, after a restore into the
/// open database, and after the process was frozen or its clock has jumped, as with a machine's snapshot.
class RestoreMonitor {
public:
    /// `on_restore` runs after each such event but the start.
    RestoreMonitor(Database& database, std::function<void()> on_restore);

    /// Once a second, always on the same thread. It never blocks.
    void tick();
    /// The database may be another copy now, as after a failover.
    void note_reconnection() { reconnected_ = true; }
    /// Acts on what has happened. On any thread that holds no connection.
    void check();

private:
    Database& database_;
    std::function<void()> on_restore_;
    Time last_wall_ = now();
    std::chrono::steady_clock::time_point last_tick_ = std::chrono::steady_clock::now();
    std::atomic<bool> interrupted_ = false;
    std::atomic<bool> reconnected_ = false;
    std::mutex mutex_;
    std::int64_t schema_ = 0;
};

} // namespace objectcache::server
