#pragma once

#include "cache/removals.hpp"
#include "cache/upstream.hpp"

#include <list>

namespace objectcache::cache {

/// Reads and removals that may have to ask the app's upstream first. For an app without one, they are the
/// cache's own.
class ReadThrough {
public:
    ReadThrough(ObjectStore& store, Reads& reads, Removals& removals, UnsentChanges& changes)
        : store_{store}, reads_{reads}, removals_{removals}, changes_{changes} {}

    /// As Reads::get(). A miss stays one if the upstream cannot be reached, unless the read is `online`.
    void get(App& app, const std::string& id, const GetOptions& options, BodyForm form, bool counts,
             const base::Done<Found>& done);
    /// As Reads::get_many(), and marks as `remote` what the upstream is to be asked for.
    [[nodiscard]] std::vector<BatchAnswer> get_many_here(App& app, const std::vector<std::string>& ids,
                                                         const GetOptions& options, bool counts);
    /// The same, and asks it. What is still `remote` then could neither be stored nor put into a batch.
    void get_many(App& app, std::vector<std::string> ids, const GetOptions& options, bool counts,
                  base::Done<std::vector<BatchAnswer>> done);
    /// As Removals::remove(). Of an object that the device has never seen, it learns the version first.
    void remove(App& app, const std::string& id, std::optional<Version> if_version, Removals::Reach reach,
                const Removals::Done& done);

private:
    /// After a miss: puts the record of an unsent change back, if it was damaged. False if there is no such change.
    bool restore_unsent(App& app, const std::string& id);
    void fetch(App& app, const std::string& id, const GetOptions& options, BodyForm form, bool counts,
               const base::Done<Found>& done);

    ObjectStore& store_;
    Reads& reads_;
    Removals& removals_;
    UnsentChanges& changes_;
    base::HandleSet requests_;
};

} // namespace objectcache::cache
