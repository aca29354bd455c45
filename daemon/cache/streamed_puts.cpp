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

struct Uploads::Transfer {
    Transfer(Uploads& uploads, App& owner, Put request)
        : app{owner.shared_from_this()}, put{std::move(request)}, fill{uploads.fills_, owner.key(), put.id,
                                                                       uploads.fills_.now(), nullptr},
          reservation{uploads.budget_, owner.key()}, draft{uploads.shelf_.content().blobs()} {}

    std::shared_ptr<App> app;
    Put put;
    Fill fill;
    Budget::Reservation reservation;
    store::Blobs::Draft draft;
    std::string client;
    bool travels = false;
    std::shared_ptr<store::Intake> intake;
    base::Done<Description> done;
};

Uploads::Uploads(system::EventLoop& loop, Shelf& shelf, Budget& budget, Fills& fills, Writes& writes)
    : loop_{loop}, shelf_{shelf}, budget_{budget}, fills_{fills}, writes_{writes} {}

Uploads::~Uploads() {
    for (const Transfer& transfer : transfers_) transfer.intake->cancel();
}

bool Uploads::idle() const {
    return transfers_.empty();
}

void Uploads::start(App& app, const Client& client, Put put, Upload upload, base::Done<Description> done) {
    const auto running = std::count_if(transfers_.begin(), transfers_.end(),
                                       [&](const Transfer& transfer) { return transfer.app.get() == &app; });
    base::check_count("transfers at a time per app", static_cast<std::size_t>(running) + 1,
                      protocol::max_uploads_per_app);
    const bool travels = shelf_.use([&] { return writes_.prepare(app, put, 0).record.tie == store::Tie::Unsent; });

    std::list<Transfer> started;
    Transfer& transfer = started.emplace_back(*this, app, std::move(put));
    transfer.client = client.name;
    transfer.travels = travels;
    transfer.done = std::move(done);
    transfer.intake = std::make_shared<store::Intake>(std::move(upload.source), upload.offset, upload.size,
                                                      base::Descriptor::duplicate(transfer.draft.fd()),
                                                      store::seed_for(app.key(), transfer.put.id));
    loop_.offload([intake = transfer.intake] { intake->inspect(); },
                  [this, position = started.begin()](const Result<Nothing>& step) { advance(position, step); });
    transfers_.splice(transfers_.end(), started);
}

void Uploads::advance(Position transfer, const Result<Nothing>& last_step) {
    const auto intake = transfer->intake;
    const auto outcome = base::attempt([&] {
        (void)last_step.value();
        if (intake->cancelled()) throw Error{ErrorCode::Failed, "the transfer was cancelled; nothing was stored"};
        if (intake->complete()) {
            const Description stored = shelf_.use([&] { return finish(*transfer); });
            writes_.acknowledge(stored, transfer->put.options.durable || stored.info.pending, transfer->done);
            return true;
        }
        // Without a size, steps grow with the object, so that a small one reserves little.
        const std::uint64_t step = std::min(largest_step, intake->size() ? *intake->size() - intake->copied()
                                                                         : intake->copied() / 16 + 64 * base::kib);
        shelf_.use([&] { reserve(*transfer, intake->copied() + step); });
        // The outbox syncs the file on the loop, where there must be little left to write.
        const system::Action sync =
            transfer->travels ? shelf_.content().blobs().syncing({transfer->draft.id()}) : nullptr;
        const auto copy = [intake, step, sync] {
            intake->copy(step);
            if (sync) sync();
        };
        loop_.offload(copy, [this, transfer](const Result<Nothing>& copied) { advance(transfer, copied); });
        return false;
    });
    if (outcome.ok() && !outcome.value()) return;
    const auto done = std::move(transfer->done);
    transfers_.erase(transfer);
    if (!outcome.ok()) done(outcome.error());
}

void Uploads::reserve(Transfer& transfer, std::uint64_t bytes) {
    App& app = *transfer.app;
    const store::Intake& intake = *transfer.intake;
    auto intent = writes_.prepare(app, transfer.put, intake.size().value_or(intake.copied()));
    budget_.look_at_disk();
    // Before anything is evicted for it, the whole object must be able to get in.
    if (intake.copied() == 0) (void)budget_.plan(app, intent.record, intent.old_record(), intent.keep_old);
    else budget_.check_size(app, intent.record.cost);

    if (transfer.reservation.grow(bytes, intent.record.level, intent.old_record())) return;
    // The old version goes early if there is no room for both, unless the caller relies on it.
    if (intent.old && intent.old->level != level::pinned && !transfer.put.options.if_version) {
        shelf_.drop(*intent.old, Event::Kind::Evicted);
        shelf_.content().publish();
        if (transfer.reservation.grow(bytes, intent.record.level, nullptr)) return;
    }
    throw Error{ErrorCode::NoSpace, "no room to receive the object beside the pinned and higher-level ones"};
}

Description Uploads::finish(Transfer& transfer) {
    App& app = *transfer.app;
    const store::Intake& intake = *transfer.intake;
    transfer.reservation.resize(0);
    budget_.look_at_disk();
    // A change for the server gives way only to a later one, not to an invalidation or a clear.
    if (transfer.travels ? transfer.fill.replaced() : !transfer.fill.may_store(transfer.put.options.tags)) {
        const auto intent = writes_.prepare(app, transfer.put, intake.copied());
        if (transfer.put.options.if_version)
            throw Error{ErrorCode::Conflict, "a later write, invalidation or clear overtook this one"};
        return Writes::describe_unstored(intent);
    }

    if (intake.copied() > store::largest_in_database)
        return writes_.store(app, transfer.put, {{}, &transfer.draft, intake.copied(), intake.checksum()},
                             transfer.fill.began());
    std::string bytes(static_cast<std::size_t>(intake.copied()), '\0');
    if (base::read_at(transfer.draft.fd(), bytes, 0) != bytes.size())
        throw Error{ErrorCode::Failed, "the received bytes cannot be read back"};
    return writes_.store(app, transfer.put, {bytes}, transfer.fill.began());
}

void Uploads::forget(const std::string& client) {
    for (const Transfer& transfer : transfers_)
        if (transfer.client == client) transfer.intake->cancel();
}

void Uploads::revoke(const App& app) {
    for (const Transfer& transfer : transfers_)
        if (transfer.app.get() == &app) transfer.intake->cancel();
}

} // namespace objectcache::cache
