#pragma once

#include <objectcache/types.hpp>

namespace objectcache::ctl {

/// What an exported archive holds besides the objects' bytes. docs/storage.md has the format.
struct Manifest {
    static constexpr const char* file_name = "manifest.json";

    struct Entry {
        std::string file; ///< In the archive. Ids never become paths.
        std::string sha256;
        Info info;
    };

    std::string app_id;
    RuleOrder rule_order = RuleOrder::PatternLength;
    std::vector<Rule> rules;
    std::vector<Entry> objects; ///< An id's versions come oldest first.

    [[nodiscard]] std::string to_json() const;
    /// Throws InvalidArgument unless all of it could be stored.
    [[nodiscard]] static Manifest from_json(std::string_view text);
};

} // namespace objectcache::ctl
