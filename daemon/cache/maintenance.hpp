#pragma once

#include "cache/request_log.hpp"

namespace objectcache::cache {

/// The work that no call asks for: syncing plain puts, saving ranks and statistics, and giving
/// memory back. It ticks once a second while there are calls, and stops after the first quiet second.
class Maintenance {
public:
    Maintenance(system::EventLoop& loop, const Settings& settings, store::PolicyStateFile& history, Apps& apps,
                ObjectStore& store, IncrementalJobs& jobs, Budget& budget, RequestLog& log);

    /// A listener hears `true` when activity begins and at each tick, and `false` when all is quiet.
    base::Signal<bool /*busy*/> heartbeat;

    /// Switches to the configured policy, and resets its counts if that is due. Inside ObjectStore::use().
    void update_policy();
    /// Saves everything, on the loop.
    void save_all();

private:
    void note_activity();
    void tick();
    [[nodiscard]] bool has_bookkeeping() const;
    bool save_slice();
    void save_history();
    void go_idle();

    const Settings& settings_;
    store::PolicyStateFile& history_;
    Apps& apps_;
    ObjectStore& store_;
    IncrementalJobs& jobs_;
    Budget& budget_;
    RequestLog& log_;
    system::Timer timer_;
    base::Handle activity_;
    bool ticking_ = false;
    bool active_ = false;
    bool saving_ = false;
    bool saved_since_activity_ = false;
    std::optional<store::Instant> last_saved_;
    std::optional<store::Instant> history_saved_; ///< Empty until it has been read.
    std::uint64_t saved_history_revision_ = 0;
};

} // namespace objectcache::cache
