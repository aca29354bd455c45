#include "cache/writes.hpp"

#include "base/text.hpp"
#include "cache/reads.hpp"
#include "cache/record_info.hpp"
#include "protocol/accounts.hpp"
#include "protocol/checks.hpp"
#include "store/checksum.hpp"

#include <fmt/core.h>

namespace objectcache::cache {
namespace {

using protocol::Description;
using store::Record;
using store::SyncState;

void check_inline(std::size_t bytes) {
    if (bytes > protocol::max_inline_bytes)
        throw Error{ErrorCode::TooLarge, fmt::format("a message holds at most {} bytes of data, not {}; use PutFd",
                                                     protocol::max_inline_bytes, bytes)};
}

} // namespace

Writes::Intent Writes::prepare(App& app, const Put& put, std::uint64_t size) {
    const PutOptions& options = put.options;
    protocol::check_put(protocol::bare_id(put.id), options);
    if (app.removed) throw Error{ErrorCode::AccessDenied, "the app was removed"};
    if (put.lease) leases_.check(app, put.id, *put.lease, options.tags);

    Intent intent{{}, store_.find(app, put.id), store_.rules_for(app, put.id, put.origin)};
    check_version(put, intent);
    if (put.inherited_level != 0)
        intent.rules.level = std::max(intent.rules.level.value_or(0), put.inherited_level);
    if (!put.displaces.empty()) intent.displaced = store_.find(app, put.displaces);
    intent.keep_old = intent.rules.keeps_earlier_versions();

    Record& record = intent.record;
    const Record* old = intent.old_record();
    record.app = app.key();
    record.id = put.id;
    record.type = options.type;
    record.size = size;
    record.modified = store_.wall();
    record.created = old != nullptr ? old->created : record.modified;
    record.written = store_.now();
    record.tags = options.tags;
    record.origin = put.origin;
    record.ttl = options.ttl;
    if (old != nullptr) {
        record.remote = old->remote;
        record.pin = old->pin;
    } else {
        changes_.inherit(app, record);
    }
    if (put.remote != 0) {
        record.sync_state = SyncState::Copy;
        record.remote = put.remote;
        if (old != nullptr) record.own_level = old->own_level;
    } else {
        record.own_level = options.level == level::pinned ? level::requested : options.level;
        record.pin = options.level == level::pinned || options.pin.value_or(record.pin);
    }
    if (put.is_edit() && UnsentChanges::syncs_to_server(app, intent.rules)) record.sync_state = SyncState::Unsent;
    else if (!put.is_edit() && put.remote == 0 && put.origin.status == 0) record.sync_state = SyncState::Filled;
    intent.blocked_by_unsent = old != nullptr && (old->sync_state == SyncState::Unsent
                                                      ? record.sync_state != SyncState::Unsent
                                                      : old->is_protected() && !put.is_edit() && put.remote == 0);
    record.durable = options.durable || (old != nullptr && old->durable);
    record.level = level_of(record, intent.rules);
    record.expires = eviction_expiry_of(record, intent.rules);
    record.cost = store::cost_of(record);
    // A response that can be evicted is no successor to one that cannot.
    const Record* before = intent.predecessor();
    if (!put.ahead && (put.origin.status == 0 || before == nullptr || before->level != level::pinned))
        demote_pin_without_room(app, record, before);
    if (put.for_reader && record.level == level::pinned && !record.pin && intent.rules.replicates() &&
        !budget_.may_pin(app, record.cost, old))
        record.level = record.own_level;
    return intent;
}

void Writes::demote_pin_without_room(App& app, Record& record, const Record* old) {
    if (record.level == level::pinned && level_of(record, app.rules().options_for(record.id)) != level::pinned &&
        !budget_.may_pin(app, record.cost, old))
        record.level = level::pinned - 1;
}

void Writes::check_room(App& app, const Put& put, std::uint64_t size, std::uint64_t others) {
    budget_.refresh_disk_space();
    Intent intent = prepare(app, put, size);
    intent.record.cost += others;
    (void)plan_room(app, put, intent);
}

std::vector<store::Slot> Writes::plan_room(App& app, const Put& put, Intent& intent) {
    if (intent.displaced) intent.keep_old = false;
    auto victims = budget_.plan(app, intent.record, intent.predecessor(), intent.keep_old, put.ahead);
    if (intent.displaced && intent.old) std::erase(victims, intent.old->slot);
    return victims;
}

void Writes::check_version(const Put& put, const Intent& intent) {
    if (!put.options.if_version) return;
    const Version expected = *put.options.if_version;
    const Version current = intent.old ? intent.old->version : 0;
    if (expected == current) return;
    // To a caller that saw a miss, an expired object is absent.
    if (expected == 0 && intent.old &&
        expiry_of(*intent.old, intent.rules).value_or(store::Instant::max()) <= store_.now())
        return;
    const auto name = [](Version version) {
        return version == 0 ? "absent" : fmt::format("at version {}", version);
    };
    throw Error{ErrorCode::Conflict, fmt::format("the object {} is {}, not {}", protocol::quote_id(put.id),
                                                 name(current), name(expected))};
}

Description Writes::describe_unstored(const Intent& intent) {
    Description description = describe(intent.record, intent.rules, intent.record.written);
    description.info.stored = false;
    return description;
}

bool Writes::is_admitted(App& app, const Intent& intent, const std::vector<store::Slot>& victims) {
    const auto tradeoff = app.admissions.balance(intent.record.id, intent.rules);
    if (!tradeoff) return true;
    const store::Instant now = store_.now();
    return tradeoff->keeps() && std::none_of(victims.begin(), victims.end(), [&](store::Slot slot) {
               const Record victim = store_.record_at(slot);
               if (victim.app != app.key() || victim.earlier || (victim.expires && *victim.expires <= now))
                   return false;
               const auto other = app.admissions.balance(victim.id, app.rules().options_for(victim.id));
               return other && other->ratio() > tradeoff->ratio();
           });
}

Description Writes::store(App& app, const Put& put, const Body& body, std::uint64_t began) {
    Intent intent = prepare(app, put, body.file != nullptr ? body.file_size : body.bytes.size());
    Record& record = intent.record;
    if (intent.blocked_by_unsent) return describe_unstored(intent);
    if (!intent.rules.keeps_object() && record.sync_state != SyncState::Unsent) {
        if (intent.old) store_.drop(*intent.old, Event::Kind::Removed);
        fills_.overtake(app.key(), put.id, began);
        if (put.remote == 0 && !put.ahead) log_.record(app, put.id, Request::Kind::Write, intent.rules);
        return describe_unstored(intent);
    }

    const auto victims = plan_room(app, put, intent);
    if (put.remote != 0 && record.level <= level::popular && !is_admitted(app, intent, victims))
        return describe_unstored(intent);
    if (put.is_edit() && intent.old) app.admissions.note_write(put.id, intent.rules);
    const bool needs_file = body.file == nullptr && record.size > store::largest_in_database;
    budget_.claim_disk(body.file != nullptr ? 0 : record.cost);
    record.version = app.next_version();
    budget_.evict(victims, needs_file ? record.size : 0);

    std::optional<store::Blobs::Draft> own_file;
    if (needs_file)
        base::write_all(own_file.emplace(store_.content().blobs()).fd(), body.bytes, "write the object");
    store::Blobs::Draft* file = own_file ? &*own_file : body.file;
    record.blob = file != nullptr ? file->id() : 0;
    record.checksum =
        body.file != nullptr ? body.file_checksum : base::checksum(body.bytes, store::seed_for(app.key(), put.id));

    const std::string_view in_database = file != nullptr ? "" : body.bytes;
    if (record.sync_state == SyncState::Unsent) changes_.queue_put(app, record, in_database);
    store_.write(app, record, in_database, intent.old_record(), intent.keep_old);
    if (file != nullptr) file->keep();
    fills_.overtake(app.key(), put.id, began);
    if (put.remote == 0 && !put.ahead) log_.record(app, put.id, Request::Kind::Write, intent.rules);
    return describe(record, intent.rules, record.written);
}

void Writes::put(App& app, const Put& put, std::string_view bytes, const base::Done<Description>& done) {
    check_inline(bytes.size());
    auto description = store_.use([&] {
        budget_.refresh_disk_space();
        return store(app, put, {bytes});
    });
    const bool durable = put.options.durable || description.info.pending;
    acknowledge(std::move(description), durable, done);
}

void Writes::put_many(App& app, const std::vector<BatchItem>& items, const base::Done<Outcomes>& done) {
    std::size_t bytes = 0;
    bool durable = false;
    for (const BatchItem& item : items) {
        bytes += item.bytes.size();
        durable = durable || item.put.options.durable;
    }
    check_inline(bytes);

    auto outcomes = store_.use([&] {
        budget_.refresh_disk_space();
        Outcomes each;
        each.reserve(items.size());
        for (const BatchItem& item : items) {
            try {
                each.emplace_back(store(app, item.put, {item.bytes}));
                durable = durable || each.back().value().info.pending;
            } catch (const store::Failure&) {
                throw; // This undoes the items before it too.
            } catch (const Error& error) {
                each.emplace_back(error);
            }
        }
        return each;
    });
    acknowledge(std::move(outcomes), durable, done);
}

Description Writes::revise(App& app, const Record& old, Record& record) {
    const rules::Options rules = store_.rules_for(app, record.id, record.origin);
    record.level = level_of(record, rules);
    record.expires = eviction_expiry_of(record, rules);
    record.cost = store::cost_of(record);
    budget_.refresh_disk_space();
    demote_pin_without_room(app, record, &old);
    if (record.level == level::pinned && !budget_.may_pin(app, record.cost, &old)) budget_.refuse_pin();
    if (bool keep_old = false; record.cost > old.cost) budget_.evict(budget_.plan(app, record, &old, keep_old), 0);
    if (record != old) store_.amend(app, record);
    return describe(record, rules, store_.now());
}

void Writes::set_pin(App& app, const std::string& id, bool pin, const base::Done<Description>& done) {
    protocol::check_stored_id(id);
    auto description = store_.use([&] {
        const std::vector<Record> records = store_.with_variants(app, id);
        if (records.empty()) {
            if (!pin) changes_.cancel_refetch(app, id);
            throw not_found(id);
        }
        for (const Record& link : records)
            for (const Record& target : pin ? store_.targets_of(app, link) : std::vector<Record>{})
                if (target.origin.status != 206 && !budget_.may_pin(app, target.cost + link.cost, &target) &&
                    target.level != level::pinned)
                    budget_.refuse_pin();
        Description last;
        for (const Record& old : records) {
            Record record = old;
            record.pin = pin;
            last = revise(app, old, record);
        }
        return last;
    });
    acknowledge(std::move(description), true, done);
}

} // namespace objectcache::cache
