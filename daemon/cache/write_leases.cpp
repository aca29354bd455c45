#include "cache/write_leases.hpp"

#include "base/log.hpp"
#include "base/text.hpp"
#include "cache/leases.hpp"
#include "protocol/limits.hpp"
#include "protocol/tags.hpp"

#include <algorithm>

namespace objectcache::cache {
namespace {

using Reach = Removals::Reach;
using Tags = std::vector<std::string>;

/// Beyond this, abandoned writes share a lease, so that a failing service cannot use all of them up.
constexpr std::size_t most_abandoned = 32;
constexpr Duration retry_pause = std::chrono::minutes{1};

Removals::Done log_only() {
    return base::logging_failure("invalidate the tags of a write lease");
}

Tags joined(Tags tags, const Tags& more) {
    tags.insert(tags.end(), more.begin(), more.end());
    return tags;
}

/// The entries of a map by (app, lease) that belong to one app.
template <class Map>
auto of_app(Map& leases, store::AppKey app) {
    std::vector<decltype(&leases.begin()->second)> found;
    for (auto entry = leases.lower_bound({app, 0}); entry != leases.end() && entry->first.first == app; ++entry)
        found.push_back(&entry->second);
    return found;
}

} // namespace

void WriteLeases::recover() {
    for (store::OpenWrite& write : saved_.all()) {
        const Key key{write.app, write.lease};
        add(std::move(write));
        abandon(key, log_only());
    }
    if (saved_.was_lost())
        for (const auto& [key, app] : apps_.all()) removals_.invalidate_all(*app, log_only());
}

WriteLeases::Lease& WriteLeases::add(store::OpenWrite write) {
    const Key key{write.app, write.lease};
    Lease& added = leases_[key];
    added.write = std::move(write);
    added.timer.emplace(loop_, [this, key] {
        const Lease& due = leases_.at(key);
        if (due.holder.empty()) close(key, due.write.tags, log_only());
        else abandon(key, log_only());
    });
    added.timer->start(longest_lease_term);
    return added;
}

void WriteLeases::begin(App& app, const Client& client, const Tags& tags, const WriteLeaseOptions& options,
                        base::Done<std::uint64_t> done) {
    const Tags all = joined(tags, options.possible_tags);
    protocol::check_tags(all);
    if (options.settle > longest_lease_term)
        throw Error{ErrorCode::InvalidArgument, "a write may take at most an hour to settle"};
    const std::size_t held = of_app(leases_, app.key()).size();
    base::check_count("write leases per app", held + 1, protocol::max_write_leases_per_app);

    const Key key{app.key(), make_lease_id()};
    Lease& lease = add({key.second, key.first, all, options.settle});
    lease.certain = tags;
    lease.holder = client.name;
    const auto answer = [this, key, done = std::move(done)](const Result<std::uint64_t>& dropped) {
        if (!dropped.ok()) abandon(key, log_only());
        done(dropped.ok() ? Result<std::uint64_t>{key.second} : dropped);
    };
    // On a full disk the write goes ahead all the same, without the objects that it might change.
    saved_.save(lease.write, [this, key, tags, all, answer](const Result<base::Nothing>& saved) {
        invalidate(key.first, saved.ok() ? tags : all, Reach::Device, answer);
    });
}

void WriteLeases::end(App& app, std::uint64_t lease, Tags tags, Removals::Done done) {
    protocol::check_tags(tags);
    const Key key{app.key(), lease};
    if (const auto found = leases_.find(key); found != leases_.end())
        tags = joined(std::move(tags), found->second.certain);
    close(key, std::move(tags), std::move(done));
}

void WriteLeases::close(const Key& key, Tags tags, Removals::Done done) {
    invalidate(key.first, std::move(tags), Reach::Everywhere,
               [this, key, done = std::move(done)](const Result<std::uint64_t>& dropped) {
                   const auto found = leases_.find(key);
                   if (found != leases_.end() && dropped.ok()) {
                       leases_.erase(found);
                       saved_.erase(key.second);
                   } else if (found != leases_.end()) {
                       found->second.holder.clear();
                       found->second.timer->start(retry_pause);
                   }
                   done(dropped);
               });
}

void WriteLeases::abandon(const App& app, std::uint64_t lease, Removals::Done done) {
    abandon({app.key(), lease}, std::move(done));
}

void WriteLeases::abandon(const Key& key, Removals::Done done) {
    const auto found = leases_.find(key);
    if (found == leases_.end()) {
        done(std::uint64_t{0});
        return;
    }
    Lease& lease = found->second;
    const Tags tags = lease.write.tags;
    lease.certain = tags;
    lease.holder.clear();
    merge_abandoned_into(lease);
    lease.timer->start(lease.write.settle);
    invalidate(key.first, tags, Reach::Everywhere, std::move(done));
}

void WriteLeases::merge_abandoned_into(Lease& lease) {
    auto others = of_app(leases_, lease.write.app);
    std::erase_if(others, [&](const Lease* other) { return !other->holder.empty() || other == &lease; });
    if (others.size() < most_abandoned) return;

    const store::OpenWrite merged = others.front()->write;
    auto tags = protocol::widen_tags(joined(lease.write.tags, merged.tags));
    if (tags.size() > protocol::max_tags) return;
    lease.write.tags = lease.certain = std::move(tags);
    lease.write.settle = std::max(lease.write.settle, merged.settle);
    leases_.erase({merged.app, merged.lease});
    saved_.save(lease.write, [this, gone = merged.lease](const Result<base::Nothing>& saved) {
        if (saved.ok()) saved_.erase(gone);
        else base::log_failure(base::Severity::Warning, "save a write lease", saved.error());
    });
}

void WriteLeases::invalidate(store::AppKey app, Tags tags, Reach reach, Removals::Done done) {
    App* owner = apps_.find(app);
    std::sort(tags.begin(), tags.end());
    tags.erase(std::unique(tags.begin(), tags.end()), tags.end());
    if (owner == nullptr || tags.empty()) done(std::uint64_t{0});
    else removals_.invalidate(*owner, tags, reach, std::move(done));
}

void WriteLeases::forget(const std::string& client) {
    std::vector<Key> held;
    for (const auto& [key, lease] : leases_)
        if (lease.holder == client) held.push_back(key);
    for (const Key& key : held) abandon(key, log_only());
}

bool WriteLeases::blocks(const App& app, const Tags& tags) const {
    const auto open = of_app(leases_, app.key());
    return std::any_of(open.begin(), open.end(),
                       [&](const Lease* lease) { return protocol::any_tags_match(lease->write.tags, tags); });
}

} // namespace objectcache::cache
