#pragma once

#include "sql.hpp"

namespace objectcache::server {

/// Tells the servers where to look. What they find in the tables is the truth.
struct ChangeNotice {
    Key space = 0;
    bool published = false;
    bool tags = false; ///< The space has new invalidations.
    Key source = 0;    ///< The declaration of the device that made the changes, which knows of them.
    std::vector<std::string> names{};
    bool sets = false;     ///< The space's resource sets have changed.
    bool sessions = false; ///< A device has opened a session in place of another. Such a notice says nothing else.

    /// Inside a transaction. Does nothing if there is nothing to tell.
    void announce(Sql& sql) const;
    /// Empty for text of another format.
    [[nodiscard]] static std::optional<ChangeNotice> parse(const std::string& text);
};

} // namespace objectcache::server
