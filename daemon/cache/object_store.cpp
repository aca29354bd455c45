#include "cache/object_store.hpp"

#include "base/log.hpp"
#include "protocol/variants.hpp"
#include "store/checksum.hpp"

namespace objectcache::cache {

using base::Severity;
using store::Change;
using store::Record;

namespace {

/// About two milliseconds' work.
constexpr std::size_t records_per_slice = 2048;
constexpr int slices_at_start = 2;

replacement::Key key_of(store::AppKey app, std::string_view id) {
    return static_cast<replacement::Key>(base::checksum(id, app));
}

} // namespace

ObjectStore::ObjectStore(store::ContentStore& content, store::Sets& sets, Apps& apps, Watches& watches,
                         const system::Clock& clock, std::string_view policy)
    : content_{content}, sets_{sets}, apps_{apps}, watches_{watches}, clock_{clock}, index_{
                                                                                         replacement::make_policy(
                                                                                             policy)} {
    open(false);
    is_starting_ = false;
    // The time goes to disk before any record that counts from it.
    if (open_) base::best_effort("save the store's clock", [&] { use([&] { commit(); }); });
}

void ObjectStore::recover(const store::Failure& failure) {
    base::log(Severity::Warning, failure.what());
    changed_targets_.clear();
    for (const auto& app : apps_.all()) app.second->generations.outdate_all();
    open(failure.damaged());
}

void ObjectStore::open(bool discard) {
    try {
        if (discard) {
            base::log(Severity::Warning, "the cached content is damaged; starting with an empty cache");
            ++discards_;
            content_.discard();
        } else {
            content_.reopen();
        }
        load();
        reopened.emit();
        if (discard) commit();
    } catch (const store::Failure& failure) {
        base::log(Severity::Error, failure.what());
        loading_.reset();
        if (failure.damaged() && !discard) open(true);
        else content_.close(); // The next use fails, and tries again.
        return;
    }
    open_ = true;
    if (!discard) return;
    for (const auto& app : apps_.all()) {
        app.second->saved_stats = {};
        watches_.announce(*app.second, Event::Kind::Resync);
    }
}

void ObjectStore::load() {
    index_.clear();
    file_bytes_ = 0;
    loading_ = Loading{};
    for (int slice = 0; slice < slices_at_start; ++slice) load_slice();
    if (!is_starting_) load_all(); // Nobody would load the rest later.
    for (const auto& [key, app] : apps_.all()) index_.set_user(key, app->registration().uid);
    if (timeline_) return;

    for (const auto& [key, stats] : content_.metadata().apps())
        if (App* app = apps_.find(key)) app->stats = app->saved_stats = stats;
    timeline_.emplace(clock_, content_.metadata().anchor());
    clock_set_ = timeline_->clock_set.connect([this] { clock_was_set_ = true; });
    anchor_outdated_ = true;
}

bool ObjectStore::load_slice() {
    if (!loading_) return true;
    std::size_t count = 0;
    table().inventory(loading_->next, [&](const Record& record) {
        index_.set(record.slot, {record.app, record.level, record.cost, record.rank});
        account(record, +1);
        if (record.blob != 0) loading_->blobs.push_back(record.blob);
        if (record.sync_state == store::SyncState::Unsent) found_unsent_.insert(record.app);
        loading_->next = record.slot + 1;
        return ++count < records_per_slice;
    });
    if (count == records_per_slice) return false;
    const Loading loaded = *std::exchange(loading_, std::nullopt);
    for (const auto& [slot, uses] : loaded.uses) note_use(slot, uses);
    content_.blobs().remove_all_but(loaded.blobs);
    return true;
}

void ObjectStore::note_use(store::Slot slot, std::uint64_t count) {
    if (loading_) loading_->uses.emplace_back(slot, count);
    else if (index_.holds(slot)) index_.record_use(slot, count);
}

void ObjectStore::note_miss(const App& app, std::string_view id) {
    index_.record_miss(app.key(), key_of(app.key(), id));
}

store::Instant ObjectStore::now() {
    if (!timeline_) throw store::Failure{ErrorCode::Failed, "the store is not open", false};
    return timeline_->now();
}

void ObjectStore::finish_use() {
    try {
        while (!changed_targets_.empty()) {
            const auto changed = changed_targets_.extract(changed_targets_.begin());
            if (App* app = apps_.find(changed.value().first)) link_changed.emit(*app, changed.value().second);
        }
        content_.publish();
        if (!std::exchange(clock_was_set_, false)) return;
        // Clients count lifetimes by the time since boot, which has not jumped with ours.
        for (const auto& app : apps_.all()) app.second->generations.outdate_all();
        anchor_outdated_ = true;
        commit();
    } catch (const store::Failure& failure) {
        failure_ = failure;
    } catch (const std::exception& error) {
        base::log_failure(Severity::Warning, "publish the store's changes", error);
    }
}

void ObjectStore::commit() {
    anchored_ = now();
    content_.metadata().save(timeline_->anchor());
    content_.commit();
    anchor_outdated_ = false;
}

void ObjectStore::account(const Record& record, int sign) {
    turnover_ += record.cost;
    if (record.blob != 0) file_bytes_ = sign > 0 ? file_bytes_ + record.cost : file_bytes_ - record.cost;
}

void ObjectStore::note_link(const Record& record) {
    if (!record.origin.target.empty()) changed_targets_.emplace(record.app, record.origin.target);
}

void ObjectStore::write(App& app, Record& record, std::string_view body, const Record* old, bool keep_old) {
    load_all();
    const bool in_place = old != nullptr && !keep_old;
    record.slot = in_place ? old->slot : index_.vacant_slot();
    record.rank = old != nullptr ? index_.rank_after_use(old->slot, 1)
                                 : index_.rank_for_arrival(app.key(), key_of(record.app, record.id));
    // Otherwise a power cut could take the old file away before the new one is safe, and leave neither.
    const bool guard_old = in_place && old->durable && (old->blob != 0 || record.blob != 0);
    if (guard_old && record.blob != 0) content_.blobs().syncing({record.blob})();

    app.generations.outdate(record.id);
    if (old != nullptr && keep_old) {
        Record earlier = *old;
        earlier.earlier = true;
        earlier.pin = false;
        earlier.sync_state = store::SyncState::None;
        earlier.remote = 0;
        earlier.level = level::requested;
        earlier.rank = index_.at(old->slot).rank;
        content_.change({{Change::Kind::Amend, earlier}, {Change::Kind::Write, record, body}});
        index_.set(earlier.slot, {earlier.app, earlier.level, earlier.cost, earlier.rank});
    } else {
        content_.change({{Change::Kind::Write, record, body, old}});
    }
    index_.set_user(app.key(), app.registration().uid);
    index_.set(record.slot, {record.app, record.level, record.cost, record.rank});
    if (in_place) account(*old, -1);
    account(record, +1);
    if (old != nullptr) note_link(*old);
    note_link(record);
    if (guard_old) content_.sync_now();
    watches_.announce(app, Event::Kind::Changed, record.id, record.version);
}

void ObjectStore::amend(App& app, Record& record) {
    load_all();
    expect(record.slot);
    record.rank = index_.at(record.slot).rank;
    app.generations.outdate(record.id);
    content_.change({{Change::Kind::Amend, record}});
    note_link(record);
    if (record.blob != 0) file_bytes_ = file_bytes_ - index_.at(record.slot).cost + record.cost;
    index_.set(record.slot, {record.app, record.level, record.cost, record.rank});
}

void ObjectStore::drop(const Record& record, std::optional<Event::Kind> event) {
    load_all();
    expect(record.slot);
    content_.change({{Change::Kind::Erase, record, {}, &record}});
    index_.remove(record.slot, event == Event::Kind::Evicted && !record.earlier
                                   ? std::optional{key_of(record.app, record.id)}
                                   : std::nullopt);
    account(record, -1);
    note_link(record);
    App* app = apps_.find(record.app);
    if (app == nullptr || record.earlier) return;
    app->generations.outdate(record.id);
    if (event == Event::Kind::Evicted) ++app->stats.evictions;
    if (event) watches_.announce(*app, *event, record.id, record.version);
    base::best_effort("report a dropped object", [&] { dropped.emit(*app, record, event); });
}

void ObjectStore::mark_outdated(App& app, Record record) {
    if (std::exchange(record.sync_state, store::SyncState::Outdated) == store::SyncState::Outdated) return;
    amend(app, record);
    watches_.announce(app, Event::Kind::Invalidated, record.id, record.version);
    base::best_effort("report an outdated copy", [&] { marked_outdated.emit(app, record); });
}

rules::Options ObjectStore::rules_for(App& app, std::string_view id, const store::ResponseInfo& origin) {
    rules::Options rules = app.rules().options_for(id);
    if (const int inherited = inherited_level(app, id, origin))
        rules.level = std::max(rules.level.value_or(0), inherited);
    return rules;
}

int ObjectStore::inherited_level(const App& app, std::string_view id, const store::ResponseInfo& origin) {
    if (origin.status == 206) return 0; // A part of a response is no use offline.
    const std::string_view subject = protocol::subject_of(id);
    int level = sets_.level_of(app.key(), subject);
    if (origin.status == 0) return level;
    for (const auto& link : table().links_to(app.key(), subject))
        if (link.level > level::requested && protocol::subject_of(link.id) != subject)
            level = std::max(level, link.level);
    return level;
}

std::vector<Record> ObjectStore::targets_of(const App& app, const Record& link) const {
    if (link.origin.target.empty()) return {};
    std::vector<Record> records = with_variants(app, link.origin.target);
    std::erase_if(records, [&](const Record& record) { return record.slot == link.slot; });
    return records;
}

bool ObjectStore::is_only_target_of(App& app, const Record& record, std::string_view subject) {
    const std::string_view own = protocol::subject_of(record.id);
    if (own == subject) return true;
    const auto links = table().links_to(app.key(), own);
    return record.origin.status != 0 && !record.pin && record.own_level == level::requested &&
           sets_.level_of(app.key(), own) == 0 && std::all_of(links.begin(), links.end(), [&](const auto& link) {
               return protocol::subject_of(link.id) == subject;
           });
}

void ObjectStore::evict(store::Slot slot) {
    drop(record_at(slot), Event::Kind::Evicted);
}

Record ObjectStore::record_at(store::Slot slot) const {
    auto record = table().at(slot);
    if (!record) throw store::Failure{ErrorCode::Failed, "an index names an object that has no record", true};
    return std::move(*record);
}

void ObjectStore::expect(store::Slot slot) const {
    if (!loading_ && !index_.holds(slot))
        throw store::Failure{ErrorCode::Failed, "an index names an empty slot", true};
}

std::optional<Record> ObjectStore::find(const App& app, std::string_view id, std::optional<Version> version) const {
    auto record = version ? table().find(app.key(), id, *version) : table().find(app.key(), id);
    if (record) expect(record->slot);
    return record;
}

std::vector<Record> ObjectStore::variants(store::AppKey app, std::string_view id) const {
    std::vector<Record> found;
    const std::string prefix = std::string{id}.append(protocol::variant_mark(id));
    std::size_t effort = 0;
    table().scan(app, {prefix, 0}, [&](Record record) {
        if (!record.id.starts_with(prefix)) return false;
        if (!record.earlier && protocol::subject_of(record.id) == id) found.push_back(std::move(record));
        return ++effort < 16 * protocol::max_variants;
    });
    for (const Record& record : found) expect(record.slot);
    return found;
}

std::vector<Record> ObjectStore::with_variants(const App& app, std::string_view id) const {
    std::vector<Record> records = variants(app.key(), id);
    if (auto named = find(app, id)) records.push_back(std::move(*named));
    return records;
}

} // namespace objectcache::cache
