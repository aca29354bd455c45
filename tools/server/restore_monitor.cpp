#include "restore_monitor.hpp"

#include "history.hpp"

namespace objectcache::server {
namespace {

constexpr std::chrono::seconds largest_clock_step{2};
constexpr std::chrono::seconds longest_pause{15};

} // namespace

RestoreMonitor::RestoreMonitor(Database& database, std::function<void()> on_restore)
    : database_{database}, on_restore_{std::move(on_restore)} {
    const auto sql = database_.lease();
    schema_ = sql->schema_identity();
    begin_epoch(*sql, false);
}

void RestoreMonitor::tick() {
    const auto steady = std::chrono::steady_clock::now();
    const Time wall = now();
    const auto elapsed = std::chrono::duration_cast<Duration>(steady - std::exchange(last_tick_, steady));
    if (std::chrono::abs(wall - std::exchange(last_wall_, wall) - elapsed) > largest_clock_step ||
        elapsed > longest_pause)
        interrupted_ = true;
}

void RestoreMonitor::check() {
    const auto sql = database_.lease();
    const std::int64_t identity = sql->schema_identity();
    const std::lock_guard lock{mutex_};
    const bool interrupted = interrupted_;
    const bool replaced = interrupted || identity != schema_;
    if (!replaced && !reconnected_) return;
    begin_epoch(*sql, interrupted);
    schema_ = identity;
    reconnected_ = false;
    if (interrupted) interrupted_ = false;
    // The streams have ended with the connection to the database.
    if (replaced) on_restore_();
}

} // namespace objectcache::server
