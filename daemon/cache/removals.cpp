#include "cache/removals.hpp"

#include "protocol/tags.hpp"
#include "protocol/text.hpp"

#include <fmt/core.h>

namespace objectcache::cache {

using store::Record;

void Removals::drop(const Record& record, std::optional<Event::Kind> event, const Count& count) {
    shelf_.drop(record, event);
    if (!record.earlier) ++*count;
}

void Removals::run(Sweeps::Step step, const Count& count, const system::Action& void_fills, Done done) {
    sweeps_.run(
        [this, step = std::move(step), void_fills, first = true]() mutable {
            const bool finished = step();
            // After the slice, so that whoever waits for a lease does not find the old object.
            if (std::exchange(first, false) || finished) void_fills();
            if (finished) budget_.review();
            return finished;
        },
        [count, done = std::move(done)](const Result<protocol::Nothing>& outcome) {
            if (outcome.ok()) done(*count);
            else done(outcome.error());
        });
}

void Removals::remove(App& app, const std::string& id, std::optional<Version> if_version, Done done) {
    protocol::check_id(id);
    if (if_version) {
        const auto current = shelf_.use([&] { return shelf_.find(app, id); });
        if (*if_version != (current ? current->version : 0))
            throw Error{ErrorCode::Conflict,
                        fmt::format("the object {} is not at version {}", protocol::quote(id), *if_version)};
    }
    const auto count = std::make_shared<std::uint64_t>();
    const auto step = [this, key = app.key(), id, newer = app.last_version() + 1, count] {
        std::vector<std::string> ids{id};
        for (Record& variant : shelf_.variants(key, id)) ids.push_back(std::move(variant.id));
        for (const std::string& each : ids) {
            const auto records = shelf_.objects().versions(key, each, newer, Sweeps::slice);
            for (const Record& record : records) drop(record, Event::Kind::Removed, count);
            if (records.size() == Sweeps::slice) return false;
        }
        return true;
    };
    run(
        step, count, [this, key = app.key(), id] { fills_.overtake(key, id); }, std::move(done));
}

void Removals::invalidate(App& app, const std::vector<std::string>& tags, Done done) {
    protocol::check_tags(tags);
    const auto count = std::make_shared<std::uint64_t>();
    const auto step = [this, search = store::TagSearch{app.key(), tags}, count]() mutable {
        for (const store::Slot slot : shelf_.content().search(search, Sweeps::slice))
            drop(shelf_.record_at(slot), Event::Kind::Invalidated, count);
        return search.finished();
    };
    run(
        step, count, [this, key = app.key(), tags] { fills_.invalidate(key, tags); }, std::move(done));
}

void Removals::clear(App& app, const ClearOptions& options, Done done) {
    const auto count = std::make_shared<std::uint64_t>();
    const auto step = each_record(shelf_, app.key(), [this, options, count](const Record& record) {
        if (!options.keep_pinned || record.level != level::pinned) drop(record, std::nullopt, count);
    });
    run(
        step, count, [this, key = app.key()] { fills_.overtake_all(key); },
        [this, kept = app.shared_from_this(), done = std::move(done)](Result<std::uint64_t> outcome) {
            watches_.announce(*kept, outcome.ok() ? Event::Kind::Cleared : Event::Kind::Resync);
            done(std::move(outcome));
        });
}

void Removals::clear_remains(store::AppKey app, Done done) {
    const auto count = std::make_shared<std::uint64_t>();
    const auto objects =
        each_record(shelf_, app, [this, count](const Record& record) { drop(record, std::nullopt, count); });
    const auto step = [this, app, objects] {
        store::Content& content = shelf_.content();
        if (!objects() || !content.requests().trim(app, 0, Sweeps::slice)) return false;
        content.notes().erase(app);
        return true;
    };
    run(
        step, count, [] {}, std::move(done));
}

} // namespace objectcache::cache
