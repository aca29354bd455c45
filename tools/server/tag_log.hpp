#pragma once

// Tag invalidations cannot be told from versions, so they are kept in a log for devices that are away.

#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

/// How far a device has read the logs of its two spaces.
struct TagCursor {
    Version own = 0;
    Version published = 0;

    /// Throws InvalidArgument.
    [[nodiscard]] static TagCursor parse(std::string_view text);
    /// For a device without one, which has been bound for so long.
    [[nodiscard]] static TagCursor for_age(Sql& sql, const View& view, Duration age);
    /// No further than the logs go, which a restore may have shortened.
    [[nodiscard]] TagCursor within(Sql& sql, const View& view) const;
    [[nodiscard]] std::string text() const;
};

/// What follows the cursor, which it moves, apart from what `device` has sent itself. Each has few
/// enough tags for one invalidation, and only the last has the cursor.
[[nodiscard]] std::vector<sync::TagInvalidation> read_tag_log(Sql& sql, const View& view, std::string_view device,
                                                              TagCursor& cursor);

/// Deletes a few entries from before `time`. False if there are none left.
bool prune_tag_log(Sql& sql, Time time);

} // namespace objectcache::server
