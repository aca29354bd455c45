#include "cache/reads.hpp"

#include "base/log.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "cache/record_info.hpp"
#include "protocol/accounts.hpp"
#include "protocol/checks.hpp"
#include "store/checksum.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

namespace objectcache::cache {
namespace {

using base::kib;
using protocol::Description;
using store::Record;

/// A listing answers after this much work, however few objects matched.
constexpr std::size_t page_effort = 4096;
constexpr std::size_t page_bytes = 512 * kib;
constexpr std::size_t remembered_checks = 8192;

std::size_t size_in_reply(const Record& record) {
    std::size_t bytes = 128 + record.id.size() + record.type.size();
    for (const std::string& tag : record.tags) bytes += 8 + tag.size();
    return bytes;
}

} // namespace

Error not_found(std::string_view id) {
    return {ErrorCode::NotFound, "no object " + protocol::quote_id(id)};
}

void check_fits_message(std::uint64_t size) {
    if (size > protocol::max_inline_bytes)
        throw Error{ErrorCode::TooLarge,
                    fmt::format("the object has {}, and a message holds at most {}; read it with GetFd",
                                base::format_size(size), base::format_size(protocol::max_inline_bytes))};
}

// Expiry comes from the rules as they are now, so it is right while a changed rule is still being applied.
std::optional<Description> Reads::visible(const Record& record, const rules::Options& rules, bool allow_stale) {
    if (!rules.keeps_object() && !record.is_protected()) return std::nullopt;
    const store::Instant now = store_.now();
    Description description = describe(record, rules, now);
    if (!description.info.stale) return description;
    if (description.time_left.value_or(Duration::max()) > Duration{}) return description; // It is only outdated.
    store_.note_expiry(now + description.time_left.value_or(Duration{}));
    return allow_stale ? std::optional{std::move(description)} : std::nullopt;
}

std::optional<Reads::Candidate> Reads::look_up(App& app, const std::string& id, const GetOptions& options,
                                               bool counts) {
    const rules::Options rules = app.rules().options_for(id);
    auto record = store_.find(app, id, options.version);
    if (record && !record->origin.target.empty() && !options.version) return follow(app, *record, options, counts);
    auto description = record ? visible(*record, rules, options.allow_stale) : std::nullopt;
    if (!record || !description) {
        if (counts) log_.record(app, id, Request::Kind::Miss, rules);
        return std::nullopt;
    }
    if (!record->earlier) description->stamp = app.generations.stamp(id);
    // The checksum is to vouch for what was asked, whatever a damaged record says.
    record->app = app.key();
    record->id = id;
    return Candidate{std::move(*record), rules, {std::move(*description)}, counts};
}

// It has no stamp, since it depends on two objects.
std::optional<Reads::Candidate> Reads::follow(App& app, const Record& link, const GetOptions& options,
                                              bool counts) {
    auto targets = store_.targets_of(app, link);
    std::erase_if(targets,
                  [](const Record& each) { return each.origin.status == 206 || !each.origin.target.empty(); });
    const rules::Options rules = app.rules().options_for(link.origin.target);
    auto description = targets.empty() ? std::nullopt : visible(targets.back(), rules, options.allow_stale);
    if (counts && description) store_.note_use(link.slot);
    if (description) return Candidate{std::move(targets.back()), rules, {std::move(*description)}, counts};
    if (counts) log_.record(app, link.id, Request::Kind::Miss, app.rules().options_for(link.id));
    return std::nullopt;
}

bool Reads::load_bytes(Candidate& candidate) {
    const Record& record = candidate.record;
    std::string& bytes = candidate.found.bytes;
    if (record.blob == 0) {
        bytes = store_.table().body(record.slot).value_or("");
    } else if (const auto file = store_.content().blobs().open(record.blob)) {
        bytes.resize(static_cast<std::size_t>(record.size));
        std::size_t count = 0;
        base::best_effort("read an object's file", [&] { count = base::read_at(file.get(), bytes, 0); });
        bytes.resize(count);
    }
    return bytes.size() == record.size &&
           base::checksum(bytes, store::seed_for(record.app, record.id)) == record.checksum;
}

bool Reads::finish_read(App& app, const Candidate& candidate, bool intact) {
    const Record& record = candidate.record;
    if (candidate.counts)
        log_.record(app, record.id, intact ? Request::Kind::Hit : Request::Kind::Miss, candidate.rules);
    if (intact) {
        changes_.note_read(app, record);
        if (candidate.counts) store_.note_use(record.slot);
    } else if (const auto current = store_.find(app, record.id, record.version)) {
        base::log(base::Severity::Warning,
                  fmt::format("dropped a damaged object of the app {}", app.registration().app_id));
        store_.drop(*current, Event::Kind::Evicted);
    }
    return intact;
}

void Reads::get(App& app, const std::string& id, const GetOptions& options, BodyForm form,
                const base::Done<Found>& done, bool counts) {
    protocol::check_stored_id(id);

    auto candidate = store_.use([&]() -> std::optional<Candidate> {
        auto found = look_up(app, id, options, counts);
        if (!found) return std::nullopt;
        if (found->record.blob != 0 && form != BodyForm::Bytes) {
            found->found.file =
                std::make_shared<base::Descriptor>(store_.content().blobs().open(found->record.blob));
            return found;
        }
        check_fits_message(found->record.size);
        if (!finish_read(app, *found, load_bytes(*found))) found.reset();
        return found;
    });
    if (!candidate) {
        done(not_found(id));
    } else if (candidate->found.file) {
        deliver_file(app, std::move(*candidate), done);
    } else {
        Found& found = candidate->found;
        if (form == BodyForm::Descriptor)
            found.file = std::make_shared<base::Descriptor>(base::sealed_copy(found.bytes));
        done(std::move(found));
    }
}

void Reads::deliver_file(App& app, Candidate candidate, const base::Done<Found>& done) {
    const auto file = candidate.found.file;
    const Record record = candidate.record;
    auto finish = [this, kept = app.shared_from_this(), candidate = std::move(candidate), done](bool intact) {
        done(base::attempt([&] {
            if (!store_.use([&] { return finish_read(*kept, candidate, intact); }))
                throw not_found(candidate.record.id);
            return candidate.found;
        }));
    };

    struct stat status {};
    if (::fstat(file->get(), &status) < 0 || static_cast<std::uint64_t>(status.st_size) != record.size) {
        finish(false);
        return;
    }
    const Fingerprint fingerprint{status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
    if (const auto known = checked_.find(record.blob); known != checked_.end() && known->second == fingerprint) {
        finish(true);
        return;
    }

    if (!checking_.contains(record.blob)) {
        const auto check = [file, record] {
            if (!store::file_matches(file->get(), record)) throw Error{ErrorCode::Failed, "wrong checksum"};
        };
        loop_.offload(check, [this, blob = record.blob, fingerprint](const Result<base::Nothing>& outcome) {
            if (checked_.size() >= remembered_checks) checked_.erase(checked_.begin());
            if (outcome.ok()) checked_[blob] = fingerprint;
            const auto readers = checking_.extract(blob);
            for (const auto& reader : readers.mapped()) reader(outcome.ok());
        });
    }
    checking_[record.blob].emplace_back(std::move(finish));
}

std::vector<BatchAnswer> Reads::get_many(App& app, const std::vector<std::string>& ids, const GetOptions& options,
                                         bool counts) {
    for (const std::string& id : ids) protocol::check_stored_id(id);

    return store_.use([&] {
        std::vector<BatchAnswer> batch;
        batch.reserve(ids.size());
        std::uint64_t bytes = 0;
        for (const std::string& id : ids) {
            BatchAnswer& answer = batch.emplace_back();
            auto candidate = look_up(app, id, options, counts);
            if (!candidate) continue;
            const std::uint64_t size = candidate->record.size + size_in_reply(candidate->record);
            if (candidate->record.blob != 0 || bytes + size > protocol::max_inline_bytes) {
                answer.deferred = true;
            } else if (finish_read(app, *candidate, load_bytes(*candidate))) {
                bytes += size;
                answer.found = std::move(candidate->found);
            }
        }
        return batch;
    });
}

void Reads::report_hits(App& app, const std::vector<std::pair<std::string, std::uint32_t>>& hits) {
    for (const auto& hit : hits) protocol::check_stored_id(hit.first);
    store_.use([&] {
        for (const auto& [id, count] : hits) {
            if (count == 0) continue;
            if (const auto record = store_.find(app, id)) store_.note_use(record->slot, count);
            else if (!protocol::account_of(id).empty()) continue; // The account may have been removed.
            log_.record(app, id, Request::Kind::Hit, app.rules().options_for(id), count);
        }
    });
}

Description Reads::stat(App& app, const std::string& id, const GetOptions& options) {
    protocol::check_stored_id(id);
    return store_.use([&] {
        const auto record = store_.find(app, id, options.version);
        auto description =
            record ? visible(*record, store_.rules_for(app, id, record->origin), true) : std::nullopt;
        if (!description) throw not_found(id);
        description->info.id = protocol::bare_id(id);
        return std::move(*description);
    });
}

Page<Description> Reads::list(App& app, std::string_view account, std::string_view pattern,
                              const ListOptions& options) {
    const rules::Pattern wanted{pattern};
    return store_.use([&] {
        Page<Description> page;
        std::size_t effort = 0;
        std::size_t bytes = 0;
        store_.table().scan(
            app.key(), {protocol::in_account(account, options.after), UINT64_MAX}, [&](const Record& record) {
                if (protocol::account_of(record.id) != account) return false;
                const std::string_view id = protocol::bare_id(record.id);
                if (!record.earlier && wanted.matches(id)) {
                    if (auto description =
                            visible(record, app.rules().options_for(record.id), options.allow_stale)) {
                        description->info.id = id;
                        page.items.push_back(std::move(*description));
                        bytes += size_in_reply(record);
                    }
                }
                effort += 1 + record.id.size() / 256;
                if (effort >= page_effort || bytes >= page_bytes || page.items.size() >= options.limit)
                    page.next = id;
                return page.next.empty();
            });
        return page;
    });
}

Page<Description> Reads::versions(App& app, const std::string& id, const ListOptions& options) {
    protocol::check_stored_id(id);
    const auto before =
        options.after.empty() ? UINT64_MAX : static_cast<Version>(base::parse_integer(options.after));
    return store_.use([&] {
        Page<Description> page;
        const rules::Options rules = app.rules().options_for(id);
        const std::size_t limit = std::min<std::size_t>(options.limit, 100);
        const auto records = store_.table().versions(app.key(), id, before, limit);
        for (const Record& record : records) {
            if (auto description = visible(record, rules, true)) {
                description->info.id = protocol::bare_id(id);
                page.items.push_back(std::move(*description));
            }
        }
        if (records.size() == limit) page.next = std::to_string(records.back().version);
        return page;
    });
}

bool Reads::is_fresh(App& app, const std::string& id) noexcept {
    bool fresh = false;
    base::best_effort("look up an object", [&] {
        const auto record = store_.find(app, id);
        fresh = record && record->sync_state != store::SyncState::Outdated &&
                visible(*record, app.rules().options_for(id), false);
    });
    return fresh;
}

} // namespace objectcache::cache
