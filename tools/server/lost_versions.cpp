#include "lost_versions.hpp"

#include <algorithm>

namespace objectcache::server {
namespace {

/// A branch is what one device has seen. It is named by its last version.
struct BranchMatch {
    Version branch = 0;
    Version epoch = 0;
    Version fork = 0;
};

std::vector<BranchMatch> branches_with(Sql& sql, Key space, Version version) {
    std::vector<BranchMatch> found;
    for (Row& row :
         sql.run("SELECT branch, epoch, fork FROM lost_ranges WHERE space = $1 AND high >= $2 AND low <= $2", space,
                 version))
        found.push_back({row.number<Version>(), row.number<Version>(), row.number<Version>()});
    return found;
}

/// Ranges of different epochs overlap if a clock was set back.
bool agree_on_epoch(const std::vector<BranchMatch>& matches) {
    return std::all_of(matches.begin(), matches.end(), [&](const BranchMatch& match) {
        return match.epoch != 0 && match.epoch == matches.front().epoch;
    });
}

} // namespace

void record_divergence(Sql& sql, Key space, Version position, const Divergence& divergence) {
    for (const LostRange& range : divergence.lost)
        sql.run("INSERT INTO lost_ranges VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING", space, range.high,
                position, range.low, range.epoch, divergence.fork);
}

LostVersions::LostVersions(Sql& sql, Key space, std::string_view name, Version latest)
    : sql_{sql}, space_{space}, name_{name}, latest_{latest} {
    if (auto row =
            sql.first("SELECT lost, version FROM restorations WHERE space = $1 AND name = $2", space, name)) {
        restored_ = row->number<Version>();
        copy_ = row->number<Version>();
    }
}

bool LostVersions::leads_to(Version earlier, Version later) const {
    if (earlier == 0 || earlier >= later) return earlier == later;
    const auto first = branches_with(sql_, space_, earlier);
    const auto second = branches_with(sql_, space_, later);
    const auto same_branch = [](const BranchMatch& a, const BranchMatch& b) { return a.branch == b.branch; };
    return agree_on_epoch(first) && agree_on_epoch(second) &&
           std::find_first_of(first.begin(), first.end(), second.begin(), second.end(), same_branch) != first.end();
}

LostVersions::Verdict LostVersions::judge(Version base, bool restores) const {
    const auto branches = branches_with(sql_, space_, base);
    if (is_in_history(sql_, space_, base))
        return restores && branches.empty() ? Verdict::Superseded : Verdict::Conflict;
    if (restores && leads_to(base, restored_)) return Verdict::Superseded;
    if (copy_ != 0 && copy_ == latest_ && leads_to(restored_, base)) return Verdict::Applies;
    const auto is_before_fork = [&](const BranchMatch& match) { return latest_ <= match.fork; };
    const bool untouched =
        branches.empty() ? restores && latest_ == 0 : std::all_of(branches.begin(), branches.end(), is_before_fork);
    return untouched ? Verdict::Applies : Verdict::Conflict;
}

void LostVersions::note_descent(Version base, Version copy) const {
    if (is_in_history(sql_, space_, base) || leads_to(base, restored_)) return;
    sql_.run("INSERT INTO restorations VALUES ($1, $2, $3, $4) ON CONFLICT(space, name) DO UPDATE SET lost = $3, "
             "version = $4",
             space_, name_, base, copy);
}

} // namespace objectcache::server
