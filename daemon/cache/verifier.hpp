#pragma once

#include "cache/incremental_jobs.hpp"
#include "store/outbox.hpp"
#include "store/store_monitor.hpp"

namespace objectcache::cache {

/// Reads all that is stored, while calls go on. It drops damaged objects, as a read would, and only reports the
/// rest.
class Verifier {
public:
    Verifier(system::EventLoop& loop, const store::Directory& directory, store::StoreMonitor& monitor,
             store::Outbox& outbox, Apps& apps, ObjectStore& store, IncrementalJobs& jobs)
        : loop_{loop},
          directory_{directory}, monitor_{monitor}, outbox_{outbox}, apps_{apps}, store_{store}, jobs_{jobs} {}

    /// Those who ask meanwhile share the answer.
    void run(base::Done<Verification> done);
    [[nodiscard]] bool idle() const { return waiting_.empty(); }

private:
    /// One that is to be read off the loop.
    struct File {
        store::Record record;
        std::uint64_t entry = 0; ///< Its number, if it is the outbox's.
    };
    struct Pass {
        Verification result{};
        unsigned discards = 0;
        std::vector<IncrementalJobs::Step> steps{};
        std::vector<File> files{};
        std::set<store::BlobId> unclaimed{};
        std::map<std::string, std::uint64_t> counts{}; ///< By problem.
    };

    void begin();
    void check(const store::Record& record);
    [[nodiscard]] IncrementalJobs::Step each_entry(store::AppKey app, store::Section section);
    void check_next_file(const Result<base::Nothing>& so_far);
    void report_damage(const File& file);
    void finish(const Result<base::Nothing>& outcome);

    system::EventLoop& loop_;
    const store::Directory& directory_;
    store::StoreMonitor& monitor_;
    store::Outbox& outbox_;
    Apps& apps_;
    ObjectStore& store_;
    IncrementalJobs& jobs_;
    std::vector<base::Done<Verification>> waiting_;
    Pass pass_;
};

} // namespace objectcache::cache
