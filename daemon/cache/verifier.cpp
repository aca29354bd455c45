#include "cache/verifier.hpp"

#include "base/text.hpp"
#include "store/checksum.hpp"
#include "store/set_aside.hpp"

#include <fmt/core.h>

namespace objectcache::cache {

using base::Nothing;
using store::Record;

void Verifier::run(base::Done<Verification> done) {
    waiting_.push_back(std::move(done));
    if (waiting_.size() != 1) return;
    const auto begun = base::attempt([&] { begin(); });
    if (!begun.ok()) return finish(begun);
    if (pass_.steps.empty()) return finish(Nothing{}); // At once, in case the store is about to be opened afresh.
    const auto step = [this] {
        if (pass_.steps.back()()) pass_.steps.pop_back();
        return pass_.steps.empty();
    };
    jobs_.run_later(step, [this](const Result<Nothing>& outcome) { check_next_file(outcome); });
}

void Verifier::begin() {
    pass_ = {.discards = store_.discards()};
    std::vector<std::string>& problems = pass_.result.problems;
    for (const std::string& name : monitor_.find_damage())
        problems.push_back(name + " is damaged, and will be set aside");
    if (!problems.empty()) return; // The daemon is about to open the store afresh.
    directory_.for_each([&](const std::string& name) {
        if (name.starts_with(store::set_aside_prefix))
            problems.push_back(base::quote(name) +
                               " was set aside as damaged; remove it when nothing in it is needed");
    });
    store_.use([&] {
        store_.content().release_memory(); // So that it is the file which is read.
        pass_.unclaimed = store_.content().blobs().finished();
        for (const auto& app : store_.eviction_index().apps())
            pass_.steps.push_back(each_record(store_, app.first, [this](const Record& record) { check(record); }));
    });
    for (const auto& app : outbox_.counts_by_app())
        for (const auto section :
             {store::Section::Unsent, store::Section::Lost, store::Section::Hidden, store::Section::Spare})
            pass_.steps.push_back(each_entry(app.first, section));
}

void Verifier::check(const Record& record) {
    store_.expect(record.slot);
    ++pass_.result.objects;
    pass_.result.bytes += record.size;
    pass_.unclaimed.erase(record.blob);
    const auto is_intact = [&](const std::string& body) {
        return body.size() == record.size &&
               base::checksum(body, store::seed_for(record.app, record.id)) == record.checksum;
    };
    if (!store_.table().has_tags_indexed(record) ||
        (record.blob == 0 && !is_intact(store_.table().body(record.slot).value_or(""))))
        report_damage({record});
    else if (record.blob != 0) pass_.files.push_back({record});
}

IncrementalJobs::Step Verifier::each_entry(store::AppKey app, store::Section section) {
    return [this, app, section, after = std::uint64_t{0}]() mutable {
        const auto page = outbox_.page(app, section, after, IncrementalJobs::slice);
        for (const store::OutboxEntry& entry : page) {
            after = entry.number;
            if (entry.kind != store::OutboxEntry::Kind::Put) continue;
            ++pass_.result.objects;
            pass_.result.bytes += entry.size;
            const File file{
                {.app = app, .id = entry.id, .size = entry.size, .checksum = entry.checksum, .blob = entry.file},
                entry.number};
            if (entry.file != 0) pass_.files.push_back(file);
            else if (!base::attempt([&] { (void)outbox_.bytes(entry); }).ok()) report_damage(file);
        }
        return page.empty();
    };
}

void Verifier::check_next_file(const Result<Nothing>& so_far) {
    if (!so_far.ok() || pass_.files.empty()) return finish(so_far);
    const File file = std::move(pass_.files.back());
    pass_.files.pop_back();
    const auto started = base::attempt([&] {
        const store::Blobs& blobs = file.entry != 0 ? outbox_.files() : store_.content().blobs();
        const auto read = [opened = std::make_shared<base::Descriptor>(blobs.open(file.record.blob)), file] {
            if (!*opened || !store::file_matches(opened->get(), file.record))
                throw Error{ErrorCode::Failed, "wrong checksum"};
        };
        loop_.offload(read, [this, file](const Result<Nothing>& outcome) {
            check_next_file(base::attempt([&] {
                if (!outcome.ok()) store_.use([&] { report_damage(file); });
            }));
        });
    });
    if (!started.ok()) finish(started);
}

// What has been replaced or removed meanwhile is no damage.
void Verifier::report_damage(const File& file) {
    const App* app = apps_.find(file.record.app);
    if (app == nullptr) return;
    const auto note = [&](std::string_view what) {
        ++pass_.counts[fmt::format("{}, of the app {} (user {})", what, app->registration().app_id,
                                   app->registration().uid)];
    };
    if (file.entry != 0) {
        if (outbox_.at(file.entry)) note("damaged unsent changes or losers of conflicts, which are kept");
    } else if (const auto current = store_.find(*app, file.record.id, file.record.version)) {
        store_.drop(*current, Event::Kind::Evicted);
        note("damaged objects, which are dropped");
    }
}

void Verifier::finish(const Result<Nothing>& outcome) {
    Pass pass = std::exchange(pass_, {});
    if (store_.discards() != pass.discards)
        pass.result.problems.emplace_back("content.db was damaged, and the cache is now empty");
    for (const store::BlobId blob : pass.unclaimed)
        if (store_.content().blobs().exists(blob))
            ++pass.counts["files of no object, which the next start removes"];
    for (const auto& [problem, count] : pass.counts)
        pass.result.problems.push_back(fmt::format("{}: {}", problem, count));
    for (const auto& done : std::exchange(waiting_, {}))
        if (outcome.ok()) done(pass.result);
        else done(outcome.error());
}

} // namespace objectcache::cache
