#pragma once

// Which versions a database has given out, so that it can tell when it has gone back in time.
//
// An epoch is a period without a restore: one begins whenever there may have been one. So two copies of a database
// agree on an epoch for as far as both have it.

#include "sql.hpp"

namespace objectcache::server {

/// The calendar time on the scale of versions.
[[nodiscard]] Version calendar_version();

struct SpaceHead {
    Version clock = 0;   ///< The last version.
    Version horizon = 0; ///< The history up to this version is no longer on record.
    Version epoch = 0;   ///< That of the last commit.
};

/// All 0 for a space that does not exist.
[[nodiscard]] SpaceHead head_of(Sql& sql, Key space);
/// Whether this database has given out the version, as far as it can tell. 0 always counts.
[[nodiscard]] bool is_in_history(Sql& sql, Key space, Version version);

/// An epoch's id is about the calendar_version() of its start.
[[nodiscard]] Version current_epoch(Sql& sql);
/// False while the clock is behind the start of the current epoch.
[[nodiscard]] bool is_before_epoch(Sql& sql, Time time);
/// `interrupted` says that the epoch before may have gone on for a moment after a restore.
void begin_epoch(Sql& sql, bool interrupted);

/// Gives out a space's versions in one transaction, during which nobody else can change the space.
///
/// Versions are odd for published objects and even for a user's. They follow the calendar where that is ahead, and
/// have a random part, so that a database that was restored from a backup uses none twice.
class Commit {
public:
    Commit(Sql& sql, Key space, bool published);

    [[nodiscard]] Version next_version();
    /// Adds the versions to the history. The last call.
    void finish();

private:
    Sql& sql_;
    Key space_;
    bool published_;
    Version before_;
    Version epoch_ = 0;
    bool begins_epoch_ = false;
    Version low_ = 0;
    Version high_ = 0;
};

/// Keeps others from changing it until the transaction ends, and returns its last version.
Version lock_space(Sql& sql, Key space);

/// Versions that a device has seen, and that are not in the history.
struct LostRange {
    Version low = 0;
    Version high = 0;
    Version epoch = 0; ///< 0 if it is not certain that all of them follow each other.
};

/// Where what a device has seen parts from the history.
struct Divergence {
    Version fork = 0;        ///< The last version that both have.
    Version resend_from = 0; ///< At most `fork`. No version up to this one is lost.
    std::vector<LostRange> lost{};
};

/// The space's latest epochs, for a device to keep with the versions that it sees in the current one.
[[nodiscard]] std::string lineage_of(Sql& sql, Key space, Version epoch);
/// Empty if the history has all that the device has seen. Throws InvalidArgument for a damaged lineage.
[[nodiscard]] std::optional<Divergence> find_divergence(Sql& sql, Key space, Version position,
                                                        std::string_view lineage);

/// Forgets a little of the history from before `time`. False if there is none left.
bool prune_history(Sql& sql, Time time);

} // namespace objectcache::server
