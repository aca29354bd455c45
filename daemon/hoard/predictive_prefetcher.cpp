#include "hoard/predictive_prefetcher.hpp"

#include "protocol/checks.hpp"

namespace objectcache::hoard {
namespace {

constexpr std::size_t max_waiting = 16;
constexpr std::size_t max_running = 4;
/// A crash loses what was learnt in this long.
constexpr Duration saving_delay = std::chrono::seconds{60};

} // namespace

PredictivePrefetcher::PredictivePrefetcher(system::EventLoop& loop, AccessPatterns& patterns, AppServer& server,
                                           OpenPredictions& open, Prefetcher& prefetcher,
                                           const MemberLookup& lookup, const HoardPolicy& policy,
                                           const PrefetchScheduler& scheduler, store::Sets& storage)
    : patterns_{patterns}, server_{server}, open_{open}, prefetcher_{prefetcher}, lookup_{lookup}, policy_{policy},
      scheduler_{scheduler}, storage_{storage}, timer_{loop, [this] { step(); }}, saver_{loop, [this] { save(); }},
      flow_{prefetcher.throttle()}, on_closed_{open.closed.connect([this] { timer_.start({}); })} {
    flow_.on_release = [this] { timer_.start({}); };
}

void PredictivePrefetcher::apply_policy() {
    const HoardSettings settings = policy_.profile().settings();
    const bool learning = *settings.predict_fetches && *settings.allowance != 0;
    if (patterns_.set_learning(learning) && !learning) forget();
    if (!is_idle()) timer_.start({});
}

void PredictivePrefetcher::resume() {
    if (scheduler_.level() == 0 && !waiting_.empty()) timer_.start({});
}

void PredictivePrefetcher::note_read(const std::string& id, bool hit) {
    open_.note_read(id, hit);
    std::erase_if(waiting_, [&](const PredictedFetch& fetch) { return fetch.target.id == id; });
}

void PredictivePrefetcher::note_fetch(const http::Request& request, std::uint64_t size, bool waited) {
    if (waited) open_.note_miss(size);
    const auto predicted = patterns_.follow(request, size);
    waiting_.insert(waiting_.begin(), predicted.begin(), predicted.end());
    while (waiting_.size() > max_waiting) waiting_.pop_back();
    if (!predicted.empty()) timer_.start({});
    save_soon();
}

void PredictivePrefetcher::request_server_predictions() {
    if (request_ || !server_.has_sets() || policy_.is_paused() || open_.allowance_left() == 0) return;
    request_ = server_.get_predictions([this](const Result<AppServer::Outlines>& outlines) {
        request_.cancel();
        timer_.start({});
        const auto enqueue = [&] {
            for (const auto& each : outlines.value()) {
                protocol::check_id(each.id);
                if (waiting_.size() < 2 * max_waiting)
                    waiting_.push_back({{each.id, each.size, each.chance / 100.0}, {each.id, {}, each.size}});
            }
        };
        base::best_effort("get the server's predictions", enqueue, base::Severity::Debug);
    });
}

void PredictivePrefetcher::step() {
    progressed.emit();
    take_outcomes();
    if (open_.release_closed()) save_soon();
    if (!policy_.knows_device()) return;
    if (policy_.is_paused()) waiting_.clear();
    while (!waiting_.empty() && running_.size() < max_running && scheduler_.level() <= level::popular &&
           !flow_.must_wait()) {
        PredictedFetch next = std::move(waiting_.front());
        waiting_.pop_front();
        if (open_.is_affordable(next) && lookup_.needs(next.target)) launch(std::move(next));
    }
}

void PredictivePrefetcher::take_outcomes() {
    const bool paused = policy_.is_paused() || *policy_.profile().settings().allowance == 0;
    running_.remove_if([&](const Running& run) {
        const auto outcome = run.task->outcome();
        if (!outcome && !paused) return false;
        const bool arrived = outcome && outcome->ok();
        open_.settle(run.fetch.target.id, run.task->received(), arrived);
        if (outcome && !arrived && outcome->error().code() != ErrorCode::Offline)
            patterns_.forget(run.fetch.prediction);
        return true;
    });
}

void PredictivePrefetcher::launch(PredictedFetch fetch) {
    Usage others{running_.size()};
    for (const Running& run : running_) others.bytes += run.fetch.target.size;
    const auto largest = open_.open(fetch.target, others);
    if (!largest) return;
    const system::Action on_progress = [this] { timer_.start({}); };
    auto task = prefetcher_.start(fetch.target, on_progress, *largest);
    running_.push_back({std::move(fetch), std::move(task)});
    save_soon();
}

void PredictivePrefetcher::forget() {
    request_.cancel();
    waiting_.clear();
    running_.clear();
    open_.close_all();
    patterns_.clear();
    progressed.emit();
}

void PredictivePrefetcher::forget_account(std::string_view account) {
    waiting_.clear();
    running_.clear();
    open_.close_all();
    open_.release_closed();
    patterns_.clear_account(account);
    progressed.emit();
}

void PredictivePrefetcher::save_soon() {
    if (!std::exchange(unsaved_, true)) saver_.start(saving_delay);
}

void PredictivePrefetcher::save() {
    if (!std::exchange(unsaved_, false)) return;
    storage_.transaction([&] {
        open_.save();
        patterns_.save();
    });
}

} // namespace objectcache::hoard
