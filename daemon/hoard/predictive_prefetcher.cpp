#include "hoard/predictive_prefetcher.hpp"

#include "hoard/hoard.hpp"
#include "protocol/checks.hpp"

namespace objectcache::hoard {
namespace {

using Hunch = Habits::Hunch;
using Note = store::Sets::Note;

constexpr std::size_t most_waiting = 16;
constexpr std::size_t most_running = 4;
/// A crash loses what was learnt in this long.
constexpr Duration saving_delay = std::chrono::seconds{60};

std::optional<store::Set> open_guesses(Hoard& hoard) {
    return hoard.sets().find(hoard.app().key(), protocol::predicted_key, false);
}

} // namespace

Guesser::Guesser(Hoard& hoard)
    : hoard_{hoard}, timer_{hoard.means().loop,
                            [this] {
                                hoard_.surveys().review();
                                step();
                            }},
      saver_{hoard.means().loop, [this] { save(); }}, lane_{hoard.means().downloads.traffic()} {
    lane_.on_release = [this] { timer_.start({}); };
    base::attempt([&] { ledger_.unpack(hoard.sets().read(hoard.app().key(), Note::Ledger)); });
    if (const auto set = open_guesses(hoard))
        for (const store::Member& member : hoard.sets().page(*set, store::Sets::Listing::Named, 0, 1024))
            ledger_.reopen(member.id, member.size);
}

Duration Guesser::now() {
    cache::Shelf& shelf = hoard_.service().shelf();
    return shelf.use([&] { return shelf.now(); }).time_since_epoch();
}

std::uint64_t Guesser::allowance_left() {
    return ledger_.left_of(*hoard_.profile().settings().allowance, now());
}

PredictionStatus Guesser::status() {
    PredictionStatus status = ledger_.totals();
    status.allowance_left = allowance_left();
    return status;
}

void Guesser::review() {
    const HoardSettings settings = hoard_.profile().settings();
    const bool learns = *settings.predict_fetches && *settings.allowance != 0;
    if (std::exchange(hoard_.app().shows_fetches, learns) != learns) {
        if (learns) hoard_.app().generations.outdate_all();
        else forget();
    }
    if (!is_idle()) timer_.start({});
}

void Guesser::note_read(const std::string& id, bool hit) {
    close(ledger_.read(protocol::subject_of(id), hit));
    std::erase_if(waiting_, [&](const Hunch& hunch) { return hunch.target.id == id; });
}

void Guesser::close(const prediction::Ledger::Closed& ids) {
    if (ids.empty()) return;
    closed_.insert(closed_.end(), ids.begin(), ids.end());
    timer_.start({});
}

void Guesser::note_fetch(const http::Request& request, std::uint64_t size, bool waited) {
    if (waited) ledger_.missed(size);
    if (!habits_) habits_.emplace(hoard_);
    const auto hunches = habits_->follow(request, size);
    waiting_.insert(waiting_.begin(), hunches.begin(), hunches.end());
    while (waiting_.size() > most_waiting) waiting_.pop_back();
    if (!hunches.empty()) timer_.start({});
    save_soon();
}

void Guesser::ask_for_offers() {
    if (asking_ || !hoard_.has_full_server() || !hoard_.pause().empty() || allowance_left() == 0) return;
    asking_ = true;
    // They are only a bet, so nothing is said if there are none to be had.
    const auto take = [this](const sync::Reply& reply) {
        asking_ = false;
        timer_.start({});
        base::attempt([&] {
            for (const sync::Outline& offer : sync::decode<sync::OutlineList>(reply.text()).objects) {
                protocol::check_id(offer.id);
                if (waiting_.size() < 2 * most_waiting)
                    waiting_.push_back({{offer.id, offer.size, offer.chance / 100.0}, {offer.id, {}, offer.size}});
            }
        });
    };
    hoard_.link()->ask({"predictions?device=" + hoard_.link()->device()}, lifetime_.guard(take));
}

void Guesser::step() {
    take_outcomes();
    release_closed();
    if (!hoard_.knows_device()) return;
    if (!hoard_.pause().empty()) waiting_.clear();
    while (!waiting_.empty() && running_.size() < most_running && hoard_.gatherer().level() <= level::popular &&
           !lane_.must_wait()) {
        Hunch next = std::move(waiting_.front());
        waiting_.pop_front();
        if (is_worthwhile(next)) launch(std::move(next));
    }
}

void Guesser::take_outcomes() {
    const bool paused = !hoard_.pause().empty() || *hoard_.profile().settings().allowance == 0;
    running_.remove_if([&](const Running& run) {
        const auto outcome = run.errand->outcome();
        if (!outcome && !paused) return false;
        const bool arrived = outcome && outcome->ok();
        ledger_.land(run.hunch.target.id, run.errand->received(), arrived);
        if (!arrived) closed_.push_back(run.hunch.target.id);
        if (outcome && !arrived && habits_ && outcome->error().code() != ErrorCode::Offline)
            habits_->forget(run.hunch.guess);
        return true;
    });
}

bool Guesser::is_worthwhile(const Hunch& hunch) {
    const Target& target = hunch.target;
    cache::App& app = hoard_.app();
    const std::uint64_t room = hoard_.service().budget().room_for(app);
    const bool likely =
        target.request ? ledger_.favours(hunch.guess, room) : ledger_.favours_offer(hunch.guess, room);
    const rules::Options rules = app.rules().options_for(target.id);
    if (!likely || ledger_.is_open(target.id) || !rules.keeps_object() || target.size >= allowance_left())
        return false;
    if (!target.request)
        return rules.syncs() && !app.admissions.declines(target.id, rules) &&
               !hoard_.service().changes().outbox().find(app.key(), target.id) &&
               !hoard_.use([&] { return hoard_.service().reads().is_fresh(app, target.id); });
    const auto copy = hoard_.means().downloads.responses().find(app, *target.request).copy;
    return !copy || copy->standing.stale();
}

void Guesser::launch(Hunch hunch) {
    store::Sets& sets = hoard_.sets();
    const Target& target = hunch.target;
    sets.transaction([&] {
        if (!open_guesses(hoard_))
            sets.change(sets.create(hoard_.app().key(), false), [](store::Set& set) {
                set.name = protocol::predicted_key;
                set.level = level::popular;
            });
        sets.add(*open_guesses(hoard_), target.id);
        sets.note({open_guesses(hoard_)->last, target.id, target.size});
    });
    Usage others{running_.size()};
    for (const Running& run : running_) others.bytes += run.hunch.target.size;
    if (!base::attempt([&] { check_room(hoard_, target, others); }).ok()) return close({target.id});

    const std::uint64_t largest = std::min(allowance_left(), 2 * target.size + 64 * base::kib);
    close(ledger_.open(target.id, target.size, now()));
    Running& run = running_.emplace_back();
    run.hunch = std::move(hunch);
    run.errand.emplace(
        hoard_, run.hunch.target, [this] { timer_.start({}); }, largest);
    save_soon();
}

void Guesser::release_closed() {
    const auto set = open_guesses(hoard_);
    auto ids = std::exchange(closed_, {});
    std::erase_if(ids, [&](const std::string& id) { return ledger_.is_open(id); });
    if (ids.empty() || !set) return;
    hoard_.sets().transaction([&] {
        for (const std::string& id : ids) hoard_.sets().erase(*set, id);
    });
    hoard_.relevel(ids);
    save_soon();
}

void Guesser::forget() {
    lifetime_.renew();
    asking_ = false;
    waiting_.clear();
    running_.clear();
    habits_.reset();
    close(ledger_.close_all());
    base::attempt([&] { hoard_.sets().write(hoard_.app().key(), Note::Sequences, ""); });
    hoard_.surveys().review();
}

void Guesser::save_soon() {
    if (!std::exchange(unsaved_, true)) saver_.start(saving_delay);
}

void Guesser::save() {
    if (!std::exchange(unsaved_, false)) return;
    hoard_.sets().transaction([&] {
        hoard_.sets().write(hoard_.app().key(), Note::Ledger, ledger_.pack());
        if (habits_) habits_->save();
    });
}

} // namespace objectcache::hoard
