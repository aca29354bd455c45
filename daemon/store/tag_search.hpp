#pragma once

#include "store/database.hpp"
#include "store/record.hpp"

namespace objectcache::store {

/// Finds the objects whose tags match, a bounded piece at a time. Tags are indexed as sorted paths,
/// which it walks like a tree: an element leads to two branches, its own and the joker's.
class TagSearch {
public:
    TagSearch(AppKey app, const std::vector<std::string>& tags);

    [[nodiscard]] bool finished() const { return pending_.empty(); }
    /// More matches, from at most `effort` look-ups. The caller must erase them before it asks again.
    [[nodiscard]] std::vector<Slot> next(Database& database, std::size_t effort);

private:
    struct Branch {
        std::size_t tag;     ///< In `tags_`.
        std::size_t depth;   ///< How many of its parts `path` covers.
        std::string path;    ///< Ends in a slash.
        std::string visited; ///< Under a joker: the children up to here are done.
    };

    void descend(Database& database, const Branch& branch);

    AppKey app_;
    std::vector<std::vector<std::string>> tags_;
    std::vector<Branch> pending_;
};

} // namespace objectcache::store
