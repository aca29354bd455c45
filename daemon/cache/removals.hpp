#pragma once

#include "cache/budget.hpp"
#include "cache/fills.hpp"
#include "cache/unsent_changes.hpp"

namespace objectcache::cache {

/// Takes objects away on request. Each answers with how many current objects went, once that is on disk.
class Removals {
public:
    using Done = base::Done<std::uint64_t>;

    Removals(ObjectStore& store, IncrementalJobs& jobs, Budget& budget, Fills& fills, Watches& watches,
             UnsentChanges& changes)
        : store_{store}, jobs_{jobs}, budget_{budget}, fills_{fills}, watches_{watches}, changes_{changes} {}

    /// Whether the app's server is to hear of it.
    enum class Reach { Everywhere, Device };

    /// With its earlier versions, its variants and the responses that only it leads to. `if_version` is as for a
    /// put.
    void remove(App& app, const std::string& id, std::optional<Version> if_version, Reach reach, Done done);
    // These leave unsent changes and orphans alone.
    void invalidate(App& app, const std::vector<std::string>& tags, Reach reach, Done done);
    /// Drops whatever has a tag, for when invalidations were missed.
    void invalidate_all(App& app, Done done);
    void clear(App& app, const ClearOptions& options, Done done);
    // The same for one account's objects, none of which is synced.
    void clear_account(App& app, std::string_view account, const ClearOptions& options, Done done);
    void invalidate_in_account(App& app, std::string_view account, const std::vector<std::string>& tags, Done done);
    /// All that an app has left behind which is no longer registered.
    void purge_app(store::AppKey app, Done done);

    /// A listener runs as a clear begins.
    base::Signal<App&, const ClearOptions&> clearing;
    base::Signal<App&, std::string_view, const ClearOptions&> clearing_account;

private:
    using Count = std::shared_ptr<std::uint64_t>;

    void drop(const store::Record& record, std::optional<Event::Kind> event, const Count& count);
    void invalidate(const store::Record& record, const Count& count);
    /// `void_fills` runs after the first slice, and again after the last for fills that began in between.
    void run(IncrementalJobs::Step step, const Count& count, const system::Action& void_fills, Done done);

    ObjectStore& store_;
    IncrementalJobs& jobs_;
    Budget& budget_;
    Fills& fills_;
    Watches& watches_;
    UnsentChanges& changes_;
};

} // namespace objectcache::cache
