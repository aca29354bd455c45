#include "cache/streamed_puts.hpp"

#include "base/text.hpp"
#include "store/descriptor_copier.hpp"

#include <algorithm>

namespace objectcache::cache {
namespace {

using base::Nothing;
using protocol::Description;

constexpr std::uint64_t largest_step = 4 * base::mib;

} // namespace

struct StreamedPuts::Job {
    Job(StreamedPuts& streamed_puts, App& owner, Put request)
        : app{owner.shared_from_this()}, put{std::move(request)}, fill{streamed_puts.fills_, owner.key(), put.id,
                                                                       streamed_puts.fills_.now(), nullptr},
          reservation{streamed_puts.budget_, owner.key()}, draft{streamed_puts.store_.content().blobs()} {}

    std::shared_ptr<App> app;
    Put put;
    Fill fill;
    Budget::Reservation reservation;
    store::Blobs::Draft draft;
    std::string client;
    bool is_synced = false;
    std::shared_ptr<store::DescriptorCopier> copier;
    base::Done<Description> done;
};

StreamedPuts::StreamedPuts(system::EventLoop& loop, ObjectStore& store, Budget& budget, Fills& fills,
                           Writes& writes)
    : loop_{loop}, store_{store}, budget_{budget}, fills_{fills}, writes_{writes} {}

StreamedPuts::~StreamedPuts() {
    for (const Job& job : jobs_) job.copier->cancel();
}

bool StreamedPuts::idle() const {
    return jobs_.empty();
}

void StreamedPuts::start(App& app, const Client& client, Put put, PutSource source, base::Done<Description> done) {
    const auto running =
        std::count_if(jobs_.begin(), jobs_.end(), [&](const Job& job) { return job.app.get() == &app; });
    base::check_count("transfers at a time per app", static_cast<std::size_t>(running) + 1,
                      protocol::max_uploads_per_app);
    const bool is_synced =
        store_.use([&] { return writes_.prepare(app, put, 0).record.sync_state == store::SyncState::Unsent; });

    std::list<Job> started;
    Job& job = started.emplace_back(*this, app, std::move(put));
    job.client = client.name;
    job.is_synced = is_synced;
    job.done = std::move(done);
    job.copier = std::make_shared<store::DescriptorCopier>(std::move(source.source), source.offset, source.size,
                                                           base::Descriptor::duplicate(job.draft.fd()),
                                                           store::seed_for(app.key(), job.put.id));
    loop_.offload([copier = job.copier] { copier->inspect(); },
                  [this, position = started.begin()](const Result<Nothing>& step) { advance(position, step); });
    jobs_.splice(jobs_.end(), started);
}

void StreamedPuts::advance(Position job, const Result<Nothing>& last_step) {
    const auto copier = job->copier;
    const auto outcome = base::attempt([&] {
        (void)last_step.value();
        if (copier->cancelled()) throw Error{ErrorCode::Failed, "the transfer was cancelled; nothing was stored"};
        if (copier->complete()) {
            const Description stored = store_.use([&] { return finish(*job); });
            writes_.acknowledge(stored, job->put.options.durable || stored.info.pending, job->done);
            return true;
        }
        // Without a size, steps grow with the object, so that a small one reserves little.
        const std::uint64_t step = std::min(largest_step, copier->size() ? *copier->size() - copier->copied()
                                                                         : copier->copied() / 16 + 64 * base::kib);
        store_.use([&] { reserve(*job, copier->copied() + step); });
        // The outbox syncs the file on the loop, where there must be little left to write.
        const system::Action sync = job->is_synced ? store_.content().blobs().syncing({job->draft.id()}) : nullptr;
        const auto copy = [copier, step, sync] {
            copier->copy(step);
            if (sync) sync();
        };
        loop_.offload(copy, [this, job](const Result<Nothing>& copied) { advance(job, copied); });
        return false;
    });
    if (outcome.ok() && !outcome.value()) return;
    const auto done = std::move(job->done);
    jobs_.erase(job);
    if (!outcome.ok()) done(outcome.error());
}

void StreamedPuts::reserve(Job& job, std::uint64_t bytes) {
    App& app = *job.app;
    const store::DescriptorCopier& copier = *job.copier;
    auto intent = writes_.prepare(app, job.put, copier.size().value_or(copier.copied()));
    budget_.refresh_disk_space();
    // Before anything is evicted for it, the whole object must be able to get in.
    if (copier.copied() == 0) (void)budget_.plan(app, intent.record, intent.old_record(), intent.keep_old);
    else budget_.check_size(app, intent.record.cost);

    if (job.reservation.grow(bytes, intent.record.level, intent.old_record())) return;
    // The old version goes early if there is no room for both, unless the caller relies on it.
    if (intent.old && intent.old->level != level::pinned && !job.put.options.if_version) {
        store_.drop(*intent.old, Event::Kind::Evicted);
        store_.content().publish();
        if (job.reservation.grow(bytes, intent.record.level, nullptr)) return;
    }
    throw Error{ErrorCode::NoSpace, "no room to receive the object beside the pinned and higher-level ones"};
}

Description StreamedPuts::finish(Job& job) {
    App& app = *job.app;
    const store::DescriptorCopier& copier = *job.copier;
    job.reservation.resize(0);
    budget_.refresh_disk_space();
    // A change for the server gives way only to a later one, not to an invalidation or a clear.
    if (job.is_synced ? job.fill.replaced() : !job.fill.may_store(job.put.options.tags)) {
        const auto intent = writes_.prepare(app, job.put, copier.copied());
        if (job.put.options.if_version)
            throw Error{ErrorCode::Conflict, "a later write, invalidation or clear overtook this one"};
        return Writes::describe_unstored(intent);
    }

    if (copier.copied() > store::largest_in_database)
        return writes_.store(app, job.put, {{}, &job.draft, copier.copied(), copier.checksum()}, job.fill.began());
    std::string bytes(static_cast<std::size_t>(copier.copied()), '\0');
    if (base::read_at(job.draft.fd(), bytes, 0) != bytes.size())
        throw Error{ErrorCode::Failed, "the received bytes cannot be read back"};
    return writes_.store(app, job.put, {bytes}, job.fill.began());
}

void StreamedPuts::forget(const std::string& client) {
    for (const Job& job : jobs_)
        if (job.client == client) job.copier->cancel();
}

void StreamedPuts::revoke(const App& app) {
    for (const Job& job : jobs_)
        if (job.app.get() == &app) job.copier->cancel();
}

} // namespace objectcache::cache
