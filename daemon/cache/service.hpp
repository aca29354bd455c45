#pragma once

#include "cache/group_commits.hpp"
#include "cache/maintenance.hpp"
#include "cache/read_through.hpp"
#include "cache/registrations.hpp"
#include "cache/rule_changes.hpp"
#include "cache/verifier.hpp"
#include "store/seal.hpp"

namespace objectcache::cache {

/// The whole cache on one state folder, without a bus. It only puts the parts together.
class Service {
public:
    /// Throws if another daemon has the folder, the registry cannot be opened, or a migration fails.
    /// `schemas` must outlive it.
    Service(system::EventLoop& loop, const system::Clock& clock, const std::string& state_dir, Settings settings,
            const store::Schemas& schemas = store::current_schemas());
    ~Service() { monitor_.checkpoint(); }

    void reconfigure(Settings settings);
    /// Ends what a client that has left was holding.
    void forget(const std::string& client);
    base::Signal<const std::string& /*client*/> client_gone;
    /// Whether work is under way that no client is waiting for.
    [[nodiscard]] bool busy() const {
        return !jobs_.idle() || !streamed_puts_.idle() || !group_commits_.idle() || !verifier_.idle();
    }

    [[nodiscard]] const store::Directory& directory() const { return *directory_; }
    [[nodiscard]] const std::string& store_id() const { return registry_.store_id(); }

    [[nodiscard]] const store::Seal& seal() const { return seal_; }

    ObjectStore& store() { return store_; }
    Budget& budget() { return budget_; }
    Fills& fills() { return fills_; }
    UnsentChanges& changes() { return changes_; }
    Apps& apps() { return apps_; }
    Registrations& registrations() { return registrations_; }
    Reads& reads() { return reads_; }
    ReadThrough& read_through() { return read_through_; }
    Writes& writes() { return writes_; }
    StreamedPuts& streamed_puts() { return streamed_puts_; }
    GroupCommits& group_commits() { return group_commits_; }
    IncrementalJobs& jobs() { return jobs_; }
    Removals& removals() { return removals_; }
    Leases& leases() { return leases_; }
    WriteLeases& write_leases() { return write_leases_; }
    Watches& watches() { return watches_; }
    RuleChanges& rule_changes() { return rule_changes_; }
    RequestLog& log() { return log_; }
    store::StoreMonitor& monitor() { return monitor_; }
    Verifier& verifier() { return verifier_; }
    Maintenance& maintenance() { return maintenance_; }

private:
    void apply_settings();
    void finish_interrupted_work();

    Settings settings_;
    store::Directory lock_; ///< Not shared, since a thread that still syncs must not keep a successor out.
    std::shared_ptr<const store::Directory> directory_;
    store::Registry registry_;
    store::Seal seal_{registry_.secret()};
    store::ContentStore content_;
    store::Outbox outbox_;
    store::Sets sets_;
    store::OpenWrites open_writes_;
    store::PolicyStateFile history_{*directory_, registry_.store_id()};
    store::StoreMonitor monitor_{
        *directory_, {&registry_.database(), &outbox_.database(), &sets_.database(), &open_writes_.database()}};
    Apps apps_;
    Watches watches_;
    Fills fills_;
    ObjectStore store_;
    IncrementalJobs jobs_;
    UnsentChanges changes_{outbox_, apps_, store_, jobs_};
    Budget budget_;
    RequestLog log_;
    Reads reads_;
    Removals removals_;
    ReadThrough read_through_{store_, reads_, removals_, changes_};
    WriteLeases write_leases_;
    Leases leases_;
    Writes writes_;
    StreamedPuts streamed_puts_;
    GroupCommits group_commits_;
    RuleChanges rule_changes_;
    Registrations registrations_;
    Maintenance maintenance_;
    Verifier verifier_;
    system::ClockAlarm clock_alarm_;
    base::Handle revocations_ =
        registrations_.revoked.connect([this](const App& app) { group_commits_.revoke(app); });
};

} // namespace objectcache::cache
