#include "cache/group_commits.hpp"

#include "base/text.hpp"
#include "cache/record_info.hpp"
#include "protocol/accounts.hpp"
#include "protocol/checks.hpp"
#include "store/checksum.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <set>

namespace objectcache::cache {

using base::Nothing;
using protocol::Description;
using store::Record;
using store::SyncState;

struct GroupCommits::Member {
    Put put;
    bool removal;
    std::string bytes;
    std::optional<GroupItem::Extent> extent; ///< Until it has been copied.
    std::uint64_t size;
    std::unique_ptr<store::Blobs::Draft> file{};
    std::uint64_t file_checksum = 0;
    Writes::Intent intent{};
    bool is_synced = false;

    [[nodiscard]] bool is_stored() const { return !removal && (is_synced || intent.rules.keeps_object()); }
};

struct GroupCommits::Job {
    Job(Budget& budget, App& owner) : app{owner.shared_from_this()}, reservation{budget, owner.key()} {}

    std::shared_ptr<App> app;
    Budget::Reservation reservation;
    std::string client;
    base::Descriptor source;
    std::vector<Member> members;
    std::size_t next = 0;
    std::shared_ptr<store::DescriptorCopier> copier;
    Done done;
};

GroupCommits::GroupCommits(system::EventLoop& loop, ObjectStore& store, Budget& budget, Fills& fills,
                           Writes& writes, RequestLog& log, UnsentChanges& changes)
    : loop_{loop}, store_{store}, budget_{budget}, fills_{fills}, writes_{writes}, log_{log}, changes_{changes} {}

GroupCommits::~GroupCommits() {
    for (const Job& job : jobs_) job.copier->cancel();
}

bool GroupCommits::idle() const {
    return jobs_.empty();
}

void GroupCommits::forget(const std::string& client) {
    for (const Job& job : jobs_)
        if (job.client == client) job.copier->cancel();
}

void GroupCommits::revoke(const App& app) {
    for (const Job& job : jobs_)
        if (job.app.get() == &app) job.copier->cancel();
}

void GroupCommits::commit(App& app, const Client& client, std::vector<GroupItem> items, base::Descriptor file,
                          Done done) {
    base::check_count("changes in a group", items.size(), most_items);
    const auto running =
        std::count_if(jobs_.begin(), jobs_.end(), [&](const Job& job) { return job.app.get() == &app; });
    base::check_count("transfers at a time per app", static_cast<std::size_t>(running) + 1,
                      protocol::max_uploads_per_app);
    struct stat status {};
    const bool is_regular = file && ::fstat(file.get(), &status) == 0 && S_ISREG(status.st_mode);
    const auto file_size = static_cast<std::uint64_t>(status.st_size);

    std::list<Job> started;
    Job& job = started.emplace_back(budget_, app);
    std::set<std::string> ids;
    std::uint64_t to_copy = 0;
    for (GroupItem& item : items) {
        protocol::check_stored_id(item.put.id);
        if (!ids.insert(item.put.id).second)
            base::refuse("the group changes " + protocol::quote_id(item.put.id) + " twice");
        if (!item.put.is_edit()) base::refuse("a group holds edits, and nothing that only fills the cache");
        if (item.removal) item = {std::move(item.put), true};
        if (const auto& extent = item.extent) {
            if (!is_regular || extent->offset > file_size || extent->size > file_size - extent->offset)
                base::refuse("the bytes of " + protocol::quote_id(item.put.id) + " are not within a regular file");
            budget_.check_size(app, extent->size);
            to_copy += store::cost_of({.size = extent->size});
        }
        job.members.push_back({std::move(item.put), item.removal, std::string{item.bytes}, item.extent,
                               item.extent ? item.extent->size : item.bytes.size()});
    }
    if (to_copy != 0) {
        store_.use([&] {
            (void)prepare(job);
            int highest = level::requested;
            for (const Member& member : job.members) highest = std::max(highest, member.intent.record.level);
            if (!job.reservation.grow(to_copy, highest, nullptr))
                throw Error{ErrorCode::NoSpace,
                            "no room to receive the group beside the pinned and higher-level objects"};
        });
    }
    job.client = client.name;
    job.source = std::move(file);
    job.done = std::move(done);
    jobs_.splice(jobs_.end(), started);
    advance(std::prev(jobs_.end()), Nothing{});
}

void GroupCommits::advance(Position job, const Result<Nothing>& last_step) {
    const auto outcome = base::attempt([&]() -> std::optional<std::vector<Description>> {
        (void)last_step.value();
        if (job->copier) {
            if (job->copier->cancelled())
                throw Error{ErrorCode::Failed, "the group was cancelled; nothing was stored"};
            Member& member = job->members[job->next];
            member.extent.reset();
            member.file_checksum = job->copier->checksum();
            if (member.size <= store::largest_in_database) {
                member.bytes.resize(static_cast<std::size_t>(member.size));
                if (base::read_at(std::exchange(member.file, nullptr)->fd(), member.bytes, 0) != member.size)
                    throw Error{ErrorCode::Failed, "the received bytes cannot be read back"};
            } else {
                member.file->close();
            }
        }
        if (copy_next(job)) return std::nullopt;
        job->reservation.resize(0);
        return store_.use([&] { return apply(*job); });
    });
    if (outcome.ok() && !outcome.value()) return;
    const Done done = std::move(job->done);
    jobs_.erase(job);
    const auto answered = base::attempt([&] { writes_.acknowledge(*outcome.value(), true, done); });
    if (!answered.ok()) done(answered.error());
}

bool GroupCommits::copy_next(Position job) {
    while (job->next < job->members.size() && !job->members[job->next].extent) ++job->next;
    if (job->next == job->members.size()) return false;
    Member& member = job->members[job->next];
    member.file = std::make_unique<store::Blobs::Draft>(store_.content().blobs());
    job->copier = std::make_shared<store::DescriptorCopier>(
        base::Descriptor::duplicate(job->source.get()), member.extent->offset, member.size,
        base::Descriptor::duplicate(member.file->fd()), store::seed_for(job->app->key(), member.put.id));
    // The outbox syncs the file on the loop, where there must be little left to write.
    const system::Action sync =
        member.size > store::largest_in_database ? store_.content().blobs().syncing({member.file->id()}) : nullptr;
    const auto copy = [copier = job->copier, sync] {
        copier->inspect();
        while (!copier->complete()) copier->copy(4 * base::mib);
        if (sync) sync();
    };
    loop_.offload(copy, [this, job](const Result<Nothing>& copied) { advance(job, copied); });
    return true;
}

std::vector<store::Slot> GroupCommits::prepare(Job& job) {
    App& app = *job.app;
    if (app.removed) throw Error{ErrorCode::AccessDenied, "the app was removed"};
    budget_.refresh_disk_space();
    std::uint64_t growth = 0;
    int highest = level::requested;
    std::uint64_t pinned = 0;
    std::uint64_t unpinned = 0;
    for (Member& member : job.members) {
        Writes::Intent& intent = member.intent = writes_.prepare(app, member.put, member.size);
        member.is_synced = intent.record.sync_state == SyncState::Unsent;
        if (intent.blocked_by_unsent)
            throw Error{ErrorCode::Conflict, "the object " + protocol::quote_id(member.put.id) +
                                                 " has an unsent change; sync, or discard that"};
        if (intent.old && intent.old->level == level::pinned) unpinned += intent.old->cost;
        if (!member.is_stored()) continue;
        budget_.check_size(app, intent.record.cost);
        if (intent.record.level == level::pinned) pinned += intent.record.cost;
        const std::uint64_t freed = intent.old && !intent.keep_old ? intent.old->cost : 0;
        growth += intent.record.cost - std::min(intent.record.cost, freed);
        highest = std::max(highest, intent.record.level);
    }
    check_merged_size(job);
    if (pinned > unpinned && !budget_.may_pin(app, pinned - unpinned, nullptr)) budget_.refuse_pin();
    return growth != 0 ? budget_.plan_growth(app, highest, growth) : std::vector<store::Slot>{};
}

// Unsent groups that share an id become one, which the server must still be able to take.
void GroupCommits::check_merged_size(const Job& job) {
    store::Outbox& outbox = changes_.outbox();
    std::set<std::string> ids;
    std::set<std::uint64_t> groups;
    for (const Member& member : job.members) {
        if (!member.is_synced) continue;
        ids.insert(member.put.id);
        const auto unsent = outbox.find(job.app->key(), member.put.id);
        if (!unsent || unsent->group == 0 || !groups.insert(unsent->group).second) continue;
        for (const store::OutboxEntry& entry : outbox.group(unsent->group)) ids.insert(entry.id);
    }
    if (ids.size() > most_items)
        throw Error{ErrorCode::TooLarge, fmt::format("with the unsent groups that share its ids, the group would "
                                                     "have {} changes, and at most {} are allowed; sync first",
                                                     ids.size(), most_items)};
}

void GroupCommits::fill_in(App& app, Member& member) {
    Record& record = member.intent.record;
    record.version = app.next_version();
    if (!member.bytes.empty() || !member.file) {
        budget_.claim_disk(record.cost);
        member.file_checksum = base::checksum(member.bytes, store::seed_for(app.key(), record.id));
    }
    if (member.bytes.size() > store::largest_in_database) {
        member.file = std::make_unique<store::Blobs::Draft>(store_.content().blobs());
        base::write_all(member.file->fd(), member.bytes, "write the object");
        member.file->close();
        member.bytes.clear();
    }
    record.checksum = member.file_checksum;
    record.blob = member.file ? member.file->id() : 0;
}

std::vector<Description> GroupCommits::apply(Job& job) {
    App& app = *job.app;
    budget_.evict(prepare(job), 0);
    for (Member& member : job.members)
        if (member.is_stored()) fill_in(app, member);

    // Once this has committed, a crash leaves all of the group: the records are restored from the outbox.
    const auto synced = std::count_if(job.members.begin(), job.members.end(), std::mem_fn(&Member::is_synced));
    if (synced != 0) {
        changes_.outbox().transaction([&] {
            const std::uint64_t group = changes_.outbox().new_group();
            for (const Member& member : job.members) {
                if (member.is_synced && member.removal)
                    changes_.queue_removal(app, member.put.id, synced > 1 ? group : 0);
                else if (member.is_synced)
                    changes_.queue_put(app, member.intent.record, member.bytes, synced > 1 ? group : 0);
            }
        });
    }
    for (const Member& member : job.members)
        if (member.removal) changes_.note_removal(app, member.put.id);
    std::vector<Description> descriptions;
    for (Member& member : job.members) descriptions.push_back(store(app, member));
    for (const Member& member : job.members) fills_.overtake(app.key(), member.put.id);
    budget_.enforce();
    return descriptions;
}

Description GroupCommits::store(App& app, Member& member) {
    Writes::Intent& intent = member.intent;
    const std::string& id = member.put.id;
    if (!member.removal) log_.record(app, id, Request::Kind::Write, intent.rules);
    if (!member.is_stored()) {
        for (const Record& record : store_.table().versions(app.key(), id, UINT64_MAX, SIZE_MAX))
            store_.drop(record, Event::Kind::Removed);
        return Writes::describe_unstored(intent);
    }
    const auto old = store_.find(app, id); // It may have been evicted.
    store_.write(app, intent.record, member.bytes, old ? &*old : nullptr, intent.keep_old);
    if (member.file) member.file->keep();
    return describe(intent.record, intent.rules, intent.record.written);
}

} // namespace objectcache::cache
