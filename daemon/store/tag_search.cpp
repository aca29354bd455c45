#include "store/tag_search.hpp"

#include "protocol/tags.hpp"

#include <algorithm>

namespace objectcache::store {
namespace {

/// The first path that sorts after all that start with `path`, whose last character is a slash.
std::string past(std::string path) {
    ++path.back();
    return path;
}

} // namespace

TagSearch::TagSearch(AppKey app, const std::vector<std::string>& tags) : app_{app} {
    for (const std::string& tag : tags) {
        auto parts = protocol::tag_parts(tag);
        while (parts.back() == protocol::tag_joker) parts.pop_back();
        pending_.push_back({tags_.size(), 1, std::string{parts.front()} + "/", {}});
        tags_.emplace_back(parts.begin(), parts.end());
    }
}

std::vector<Slot> TagSearch::next(Database& database, std::size_t effort) {
    std::vector<Slot> found;
    for (std::size_t steps = 0; !pending_.empty() && steps + found.size() < effort; ++steps) {
        const Branch& branch = pending_.back();
        const bool whole_subtree = branch.depth == tags_[branch.tag].size();
        if (branch.visited.empty()) {
            // Tags that end here are shorter than the one searched for, and match it.
            const std::string end = whole_subtree ? past(branch.path) : branch.path + "\x01";
            Rows rows = database.query("SELECT slot FROM tags WHERE app = ? AND path >= ? AND path < ?", app_,
                                       branch.path, end);
            while (found.size() < effort && rows.next()) found.push_back(rows.integer<Slot>());
            if (found.size() == effort) break; // There may be more; this branch comes up again.
        }
        const Branch done = std::move(pending_.back());
        pending_.pop_back();
        if (!whole_subtree) descend(database, done);
    }
    std::sort(found.begin(), found.end());
    found.erase(std::unique(found.begin(), found.end()), found.end());
    return found;
}

void TagSearch::descend(Database& database, const Branch& branch) {
    const std::string from = branch.visited.empty() ? branch.path + "\x01" : branch.visited;
    const std::string end = past(branch.path);
    Rows rows =
        database.query("SELECT path FROM tags WHERE app = ? AND path >= ? AND path < ? LIMIT 1", app_, from, end);
    if (!rows.next()) return;

    const auto visit = [&](std::string path) {
        pending_.push_back({branch.tag, branch.depth + 1, std::move(path), {}});
    };
    const std::string& element = tags_[branch.tag][branch.depth];
    if (element != protocol::tag_joker) {
        visit(branch.path + element + "/");
        visit(branch.path + "*/");
        return;
    }
    const std::string_view below = rows.text();
    const std::string child{below.substr(0, below.find('/', branch.path.size()) + 1)};
    if (child.empty()) throw Failure{ErrorCode::Failed, "the tag index holds a malformed path", true};
    pending_.push_back({branch.tag, branch.depth, branch.path, past(child)});
    visit(child);
}

} // namespace objectcache::store
