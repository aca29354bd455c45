#include "cache/request_log.hpp"

#include "base/units.hpp"
#include "protocol/accounts.hpp"
#include "store/checksum.hpp"

#include <algorithm>

namespace objectcache::cache {
namespace {

using base::kib;
using base::Nothing;
using store::LoggedRequest;

constexpr std::size_t most_waiting_bytes = 1280 * kib;
constexpr std::size_t bytes_per_waiting_entry = 200;

} // namespace

std::size_t RequestLog::Hash::operator()(const Key& key) const noexcept {
    return static_cast<std::size_t>(
        base::checksum(key.id, std::uint64_t{key.app} << 2U | static_cast<unsigned>(key.kind)));
}

RequestLog::RequestLog(const Settings& settings, ObjectStore& store, IncrementalJobs& jobs, Budget& budget)
    : settings_{settings}, store_{store}, jobs_{jobs}, budget_{budget} {}

void RequestLog::record(App& app, const std::string& id, Request::Kind kind, const rules::Options& rules,
                        std::uint64_t count) {
    if (kind == Request::Kind::Hit) app.stats.hits += count;
    if (kind == Request::Kind::Miss) app.stats.misses += count;
    if (kind == Request::Kind::Miss) store_.note_miss(app, id);
    budget_.note_request(app, kind);
    if (kind != Request::Kind::Write) app.admissions.note_reads(id, rules, count);
    if (kind != Request::Kind::Write) read_recorded.emit(app, id, kind == Request::Kind::Hit);
    if (!rules.keeps_requests() || settings_.request_log_size == 0) return;

    const bool merges = rules.merges_requests();
    if (const auto earlier = merges ? mergeable_.find({app.key(), kind, id}) : mergeable_.end();
        earlier != mergeable_.end()) {
        waiting_.splice(waiting_.end(), waiting_, earlier->second);
    } else {
        if (waiting_bytes_ > most_waiting_bytes) flush_slice();
        waiting_.push_back({app.shared_from_this(), {{kind, id, 0}}, merges});
        waiting_bytes_ += bytes_per_waiting_entry + id.size();
        if (merges)
            mergeable_.emplace(Key{app.key(), kind, waiting_.back().entry.request.id}, std::prev(waiting_.end()));
    }
    LoggedRequest& entry = waiting_.back().entry;
    entry.request.count += count;
    entry.request.time = store_.wall();
    entry.logged = store_.now();
}

RequestLog::Position RequestLog::discard(Position position) {
    const Request& request = position->entry.request;
    if (position->merges) mergeable_.erase({position->app->key(), request.kind, request.id});
    waiting_bytes_ -= bytes_per_waiting_entry + request.id.size();
    return waiting_.erase(position);
}

bool RequestLog::flush_slice() {
    store::ContentStore& content = store_.content();
    const bool can_commit = budget_.disk_allows_commit();
    // On a full disk the log loses entries rather than make a read fail.
    if (!can_commit && content.cache_is_nearly_full()) {
        for (std::size_t i = 0; i < IncrementalJobs::slice && !waiting_.empty(); ++i) discard(waiting_.begin());
        return waiting_.empty();
    }

    store::RequestTable& table = content.requests();
    for (std::size_t i = 0; i < IncrementalJobs::slice && !waiting_.empty(); ++i) {
        const Waiting oldest = waiting_.front();
        discard(waiting_.begin());
        if (oldest.app->removed || !allowed(*oldest.app, oldest.entry)) continue;
        if (can_commit) content.commit_if_full();
        table.append(oldest.app->key(), oldest.entry, oldest.merges);
    }

    // All logs together get a twentieth of the budget.
    const auto sizes = table.sizes();
    const std::uint64_t share =
        std::max<std::uint64_t>(budget_.total() / 20, 256 * kib) / std::max<std::size_t>(sizes.size(), 1);
    for (const auto& log : sizes)
        table.trim(log.first, std::min(share, settings_.request_log_size), 4 * IncrementalJobs::slice);
    if (waiting_.empty()) mergeable_ = {};
    return waiting_.empty();
}

bool RequestLog::allowed(App& app, const LoggedRequest& entry) {
    const Duration lifetime = app.rules().options_for(entry.request.id).request_lifetime.value_or(Duration{});
    return lifetime == Duration{} || (lifetime > Duration{} && entry.logged + lifetime > store_.now());
}

void RequestLog::read(App& app, std::string_view account, const ListOptions& options,
                      base::Done<Page<Request>> done) {
    const std::int64_t after = options.after.empty() ? 0 : base::parse_integer(options.after);
    const auto result = std::make_shared<Page<Request>>();
    // The first page brings the stored log up to date, with no more entries than are waiting now.
    const std::size_t slices = after == 0 ? waiting_.size() / IncrementalJobs::slice + 1 : 0;
    jobs_.run_later(
        [this, kept = app.shared_from_this(), name = std::string{account}, after, limit = options.limit, result,
         left = slices]() mutable {
            if (left > 0 && !flush_slice() && --left > 0) return false;
            *result = page(*kept, after, limit);
            std::erase_if(result->items,
                          [&](const Request& each) { return protocol::account_of(each.id) != name; });
            for (Request& each : result->items) each.id = std::string{protocol::bare_id(each.id)};
            return true;
        },
        base::giving(result, std::move(done)));
}

Page<Request> RequestLog::page(App& app, std::int64_t after, std::size_t limit) {
    Page<Request> page;
    std::vector<LoggedRequest> expired;
    std::size_t bytes = 0;
    store::RequestTable& table = store_.content().requests();
    table.scan(app.key(), after, [&](const LoggedRequest& entry) {
        if (allowed(app, entry)) {
            page.items.push_back(entry.request);
            page.items.back().send = app.rules().options_for(entry.request.id).sends_requests();
        } else {
            expired.push_back(entry);
        }
        bytes += bytes_per_waiting_entry + entry.request.id.size();
        if (page.items.size() >= limit || bytes >= 256 * kib) page.next = std::to_string(entry.position);
        return page.next.empty();
    });
    for (const LoggedRequest& entry : expired) table.erase(app.key(), entry);
    return page;
}

void RequestLog::unsent(App& app, std::int64_t after, base::Done<std::vector<LoggedRequest>> done) {
    const auto found = std::make_shared<std::vector<LoggedRequest>>();
    jobs_.run_later(
        [this, kept = app.shared_from_this(), after, found,
         left = after == 0 ? waiting_.size() / IncrementalJobs::slice + 1 : 0]() mutable {
            if (left > 0 && !flush_slice() && --left > 0) return false;
            left = 0;
            std::size_t effort = 0;
            store_.content().requests().scan(kept->key(), after, [&](const LoggedRequest& entry) {
                after = entry.position;
                if (entry.sent < entry.request.count && allowed(*kept, entry) &&
                    kept->rules().options_for(entry.request.id).sends_requests())
                    found->push_back(entry);
                effort += 1 + entry.request.id.size() / 256;
                return effort < 2 * IncrementalJobs::slice;
            });
            return !found->empty() || effort < 2 * IncrementalJobs::slice;
        },
        base::giving(found, std::move(done)));
}

void RequestLog::mark_sent(const App& app, const std::vector<LoggedRequest>& entries) {
    store_.use([&] {
        if (!budget_.disk_allows_commit()) return;
        store_.content().commit_if_full();
        for (const LoggedRequest& entry : entries)
            store_.content().requests().mark_sent(app.key(), entry, entry.request.count - entry.sent);
    });
}

void RequestLog::apply_rules(App& app) {
    jobs_.run_later([this, kept = app.shared_from_this(), after = std::int64_t{0}]() mutable {
        const std::string next = page(*kept, after, IncrementalJobs::slice).next;
        if (!next.empty()) after = base::parse_integer(next);
        return next.empty();
    });
}

void RequestLog::erase(store::AppKey app, base::Done<Nothing> done) {
    erased.emit(app, {});
    for (auto position = waiting_.begin(); position != waiting_.end();)
        position = position->app->key() == app ? discard(position) : std::next(position);
    jobs_.run(
        [this, app] {
            store_.content().commit_if_full();
            if (!store_.content().requests().trim(app, 0, IncrementalJobs::slice)) return false;
            store_.content().commit();
            return true;
        },
        std::move(done));
}

void RequestLog::erase_account(store::AppKey app, std::string_view account, base::Done<std::uint64_t> done) {
    erased.emit(app, account);
    const std::string prefix = protocol::in_account(account, "");
    const auto count = std::make_shared<std::uint64_t>();
    jobs_.run(
        [this, app, prefix, count] {
            const std::size_t waited = waiting_.size();
            for (auto each = waiting_.begin(); each != waiting_.end();)
                each = each->app->key() == app && each->entry.request.id.starts_with(prefix) ? discard(each)
                                                                                             : std::next(each);
            store_.content().commit_if_full();
            const std::size_t stored = store_.content().requests().erase_between(
                app, prefix, prefix + protocol::account_mark, IncrementalJobs::slice);
            *count += waited - waiting_.size() + stored;
            if (stored == IncrementalJobs::slice) return false;
            store_.content().commit();
            return true;
        },
        base::giving(count, std::move(done)));
}

} // namespace objectcache::cache
