#include "hoard/predictive_prefetcher.hpp"

#include "hoard/hoard.hpp"
#include "protocol/checks.hpp"

namespace objectcache::hoard {
namespace {

using Prediction = AccessPatterns::Prediction;
using Note = store::Sets::Note;

constexpr std::size_t most_waiting = 16;
constexpr std::size_t most_running = 4;
/// A crash loses what was learnt in this long.
constexpr Duration saving_delay = std::chrono::seconds{60};

std::optional<store::Set> open_guesses(Hoard& hoard) {
    return hoard.sets().find(hoard.app().key(), protocol::predicted_key, false);
}

} // namespace

PredictivePrefetcher::PredictivePrefetcher(Hoard& hoard)
    : hoard_{hoard}, timer_{hoard.means().loop,
                            [this] {
                                hoard_.readiness().review();
                                step();
                            }},
      saver_{hoard.means().loop, [this] { save(); }}, lane_{hoard.means().downloads.traffic()} {
    lane_.on_release = [this] { timer_.start({}); };
    base::attempt([&] { credit_.unpack(hoard.sets().read(hoard.app().key(), Note::PrefetchCredit)); });
    if (const auto set = open_guesses(hoard))
        for (const store::Member& member : hoard.sets().page(*set, store::Sets::Listing::Named, 0, 1024))
            credit_.reopen(member.id, member.size);
}

Duration PredictivePrefetcher::now() {
    cache::ObjectStore& store = hoard_.service().store();
    return store.use([&] { return store.now(); }).time_since_epoch();
}

std::uint64_t PredictivePrefetcher::allowance_left() {
    return credit_.left_of(*hoard_.profile().settings().allowance, now());
}

PredictionStatus PredictivePrefetcher::status() {
    PredictionStatus status = credit_.totals();
    status.allowance_left = allowance_left();
    return status;
}

void PredictivePrefetcher::review() {
    const HoardSettings settings = hoard_.profile().settings();
    const bool learns = *settings.predict_fetches && *settings.allowance != 0;
    if (std::exchange(hoard_.app().shows_fetches, learns) != learns) {
        if (learns) hoard_.app().generations.outdate_all();
        else forget();
    }
    if (!is_idle()) timer_.start({});
}

void PredictivePrefetcher::note_read(const std::string& id, bool hit) {
    close(credit_.read(protocol::subject_of(id), hit));
    std::erase_if(waiting_, [&](const Prediction& prediction) { return prediction.target.id == id; });
}

void PredictivePrefetcher::close(const prediction::PrefetchCredit::Closed& ids) {
    if (ids.empty()) return;
    closed_.insert(closed_.end(), ids.begin(), ids.end());
    timer_.start({});
}

void PredictivePrefetcher::note_fetch(const http::Request& request, std::uint64_t size, bool waited) {
    if (waited) credit_.missed(size);
    if (!patterns_) patterns_.emplace(hoard_);
    const auto hunches = patterns_->follow(request, size);
    waiting_.insert(waiting_.begin(), hunches.begin(), hunches.end());
    while (waiting_.size() > most_waiting) waiting_.pop_back();
    if (!hunches.empty()) timer_.start({});
    save_soon();
}

void PredictivePrefetcher::ask_for_offers() {
    if (asking_ || !hoard_.has_full_server() || !hoard_.pause().empty() || allowance_left() == 0) return;
    asking_ = true;
    // They are only a bet, so nothing is said if there are none to be had.
    const auto take = [this](const sync::ServerResponse& reply) {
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
    hoard_.link()->ask({"predictions?device=" + hoard_.link()->device()}, callbacks_.guard(take));
}

void PredictivePrefetcher::step() {
    take_outcomes();
    release_closed();
    if (!hoard_.knows_device()) return;
    if (!hoard_.pause().empty()) waiting_.clear();
    while (!waiting_.empty() && running_.size() < most_running && hoard_.scheduler().level() <= level::popular &&
           !lane_.must_wait()) {
        Prediction next = std::move(waiting_.front());
        waiting_.pop_front();
        if (is_worthwhile(next)) launch(std::move(next));
    }
}

void PredictivePrefetcher::take_outcomes() {
    const bool paused = !hoard_.pause().empty() || *hoard_.profile().settings().allowance == 0;
    running_.remove_if([&](const Running& run) {
        const auto outcome = run.task->outcome();
        if (!outcome && !paused) return false;
        const bool arrived = outcome && outcome->ok();
        credit_.land(run.prediction.target.id, run.task->received(), arrived);
        if (!arrived) closed_.push_back(run.prediction.target.id);
        if (outcome && !arrived && patterns_ && outcome->error().code() != ErrorCode::Offline)
            patterns_->forget(run.prediction.guess);
        return true;
    });
}

bool PredictivePrefetcher::is_worthwhile(const Prediction& prediction) {
    const Target& target = prediction.target;
    cache::App& app = hoard_.app();
    const std::uint64_t room = hoard_.service().budget().room_for(app);
    const bool likely =
        target.request ? credit_.favours(prediction.guess, room) : credit_.favours_offer(prediction.guess, room);
    const rules::Options rules = app.rules().options_for(target.id);
    if (!likely || credit_.is_open(target.id) || !rules.keeps_object() || target.size >= allowance_left())
        return false;
    if (!target.request)
        return rules.syncs() && !app.admissions.declines(target.id, rules) &&
               !hoard_.service().changes().outbox().find(app.key(), target.id) &&
               !hoard_.use([&] { return hoard_.service().reads().is_fresh(app, target.id); });
    const auto copy = hoard_.means().downloads.responses().find(app, *target.request).copy;
    return !copy || copy->freshness.stale();
}

void PredictivePrefetcher::launch(Prediction prediction) {
    store::Sets& sets = hoard_.sets();
    const Target& target = prediction.target;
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
    for (const Running& run : running_) others.bytes += run.prediction.target.size;
    if (!base::attempt([&] { check_room(hoard_, target, others); }).ok()) return close({target.id});

    const std::uint64_t largest = std::min(allowance_left(), 2 * target.size + 64 * base::kib);
    close(credit_.open(target.id, target.size, now()));
    Running& run = running_.emplace_back();
    run.prediction = std::move(prediction);
    run.task.emplace(
        hoard_, run.prediction.target, [this] { timer_.start({}); }, largest);
    save_soon();
}

void PredictivePrefetcher::release_closed() {
    const auto set = open_guesses(hoard_);
    auto ids = std::exchange(closed_, {});
    std::erase_if(ids, [&](const std::string& id) { return credit_.is_open(id); });
    if (ids.empty() || !set) return;
    hoard_.sets().transaction([&] {
        for (const std::string& id : ids) hoard_.sets().erase(*set, id);
    });
    hoard_.relevel(ids);
    save_soon();
}

void PredictivePrefetcher::forget() {
    callbacks_.cancel();
    asking_ = false;
    waiting_.clear();
    running_.clear();
    patterns_.reset();
    close(credit_.close_all());
    base::attempt([&] { hoard_.sets().write(hoard_.app().key(), Note::Sequences, ""); });
    hoard_.readiness().review();
}

void PredictivePrefetcher::save_soon() {
    if (!std::exchange(unsaved_, true)) saver_.start(saving_delay);
}

void PredictivePrefetcher::save() {
    if (!std::exchange(unsaved_, false)) return;
    hoard_.sets().transaction([&] {
        hoard_.sets().write(hoard_.app().key(), Note::PrefetchCredit, credit_.pack());
        if (patterns_) patterns_->save();
    });
}

} // namespace objectcache::hoard
