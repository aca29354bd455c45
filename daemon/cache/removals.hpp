#pragma once

#include "cache/budget.hpp"
#include "cache/fills.hpp"

namespace objectcache::cache {

/// Takes objects away on request. Each answers with how many current objects went, once that is on disk.
class Removals {
public:
    using Done = protocol::Done<std::uint64_t>;

    Removals(Shelf& shelf, Sweeps& sweeps, Budget& budget, Fills& fills, Watches& watches)
        : shelf_{shelf}, sweeps_{sweeps}, budget_{budget}, fills_{fills}, watches_{watches} {}

    /// With its earlier versions and its variants. `if_version` is as for a put.
    void remove(App& app, const std::string& id, std::optional<Version> if_version, Done done);
    void invalidate(App& app, const std::vector<std::string>& tags, Done done);
    void clear(App& app, const ClearOptions& options, Done done);
    /// All that an app has left behind which is no longer registered.
    void clear_remains(store::AppKey app, Done done);

private:
    using Count = std::shared_ptr<std::uint64_t>;

    void drop(const store::Record& record, std::optional<Event::Kind> event, const Count& count);
    /// `void_fills` runs after the first slice, and again after the last for fills that began in between.
    void run(Sweeps::Step step, const Count& count, const system::Action& void_fills, Done done);

    Shelf& shelf_;
    Sweeps& sweeps_;
    Budget& budget_;
    Fills& fills_;
    Watches& watches_;
};

} // namespace objectcache::cache
