#include "transfer/transfer.hpp"

namespace objectcache::transfer {
namespace {

/// One turn on the loop moves at most so much, or so many pieces.
constexpr std::uint64_t turn_bytes = base::mib;
constexpr int turn_pieces = 16;
constexpr unsigned download_retries = 3;
constexpr Duration pause_without_network = std::chrono::seconds{10};

} // namespace

Transfer::Transfer(system::EventLoop& loop, const device::Device& device, TransferThrottle& throttle, Job job,
                   std::function<void(Transfer&)> on_change)
    : clock_{loop.clock()}, device_{device}, job_{std::move(job)}, on_change_{std::move(on_change)},
      flow_{throttle}, retries_{download_retries}, stepper_{loop, [this] { step(); }}, connector_{loop, [this] {
                                                                                                      connect();
                                                                                                  }} {
    flow_.on_release = [this] { stepper_.start({}); };
}

Priority Transfer::priority() const {
    Priority highest = detached_ ? Priority::Background : Priority::Prefetch;
    for (const Subscriber& subscriber : subscribers_) highest = std::max(highest, subscriber.priority);
    return highest;
}

bool Transfer::leaves_partial() const {
    return may_leave_partial_ && (cancelled_ || (error_ && error_->code() == ErrorCode::Offline));
}

std::uint64_t Transfer::received() const {
    const Spool* spool = job_.source->spool();
    return spool != nullptr ? spool->content().size() : 0;
}

void Transfer::start() {
    yields_ = priority() == Priority::Prefetch;
    connect();
}

void Transfer::connect() {
    state_ = State::Connected;
    connected_at_ = clock_.uptime();
    received_at_connect_ = received();
    http::ExchangeCallbacks callbacks{[this] { stepper_.start({}); }};
    if (yields_) callbacks.must_wait = [this] { return priority() == Priority::Prefetch && flow_.must_wait(); };
    if (const auto begun = base::attempt([&] { job_.source->connect(callbacks); }); !begun.ok()) end(begun.error());
}

void Transfer::reconnect() {
    if (is_queued() || has_ended() || !job_.source->disconnect(false)) return;
    state_ = State::Retrying;
    connector_.start({});
}

void Transfer::step() {
    const auto self = shared_from_this();
    if (state_ == State::Connected) {
        const auto complete = base::attempt([&] { return pump(); });
        if (!complete.ok()) retry_or_fail(complete.error());
        else if (complete.value()) {
            if (job_.host) job_.host->note_success();
            end({});
        }
    }
    notify();
    apply_backpressure();
}

bool Transfer::pump() {
    const std::uint64_t before = received();
    for (int pieces = 0; pieces < turn_pieces && received() < before + turn_bytes; ++pieces) {
        if (const Spool* spool = job_.source->spool(); spool != nullptr && spool->is_full()) return false;
        const Source::Progress progress = job_.source->advance();
        if (progress != Source::Progress::Moved) return progress == Source::Progress::Complete;
    }
    stepper_.start({});
    return false;
}

void Transfer::retry_or_fail(const Error& error) {
    const bool got_nothing = received() == received_at_connect_;
    if (job_.host) job_.host->note_failure(error, got_nothing ? clock_.uptime() - connected_at_ : Duration{});
    const auto delay = error.code() == ErrorCode::Offline ? retries_.next_delay(received()) : std::nullopt;
    if (!delay || !job_.source->disconnect(true)) return end(error);
    state_ = State::Retrying;
    const bool is_down = device_.network() == device::Device::Network::Down;
    connector_.start(is_down && *delay > Duration{} ? pause_without_network : *delay);
}

void Transfer::end(std::optional<Error> error) {
    if (has_ended()) return;
    const auto self = shared_from_this();
    state_ = State::Ended;
    error_ = std::move(error);
    connector_.stop();
    const auto ended = base::attempt([&] { job_.source->end(error_ ? &*error_ : nullptr); });
    if (!ended.ok() && !error_) error_ = ended.error();
    job_.host.reset();
    flow_.set_awaited(false);
    on_change_(*this);
    notify();
}

void Transfer::notify() const {
    for (const Subscriber& subscriber : subscribers_) subscriber.on_progress();
}

void Transfer::update_priority() {
    if (has_ended()) return;
    flow_.set_awaited(priority() == Priority::Foreground);
    if (is_queued()) on_change_(*this);
    else if (yields_) stepper_.start({});
}

void Transfer::apply_backpressure() {
    Spool* spool = job_.source->spool();
    if (subscribers_.empty() && !(detached_ && (spool == nullptr || spool->is_keeping()))) {
        cancelled_ = cancelled_ || !has_ended();
        return end(Error{ErrorCode::Failed, std::string{protocol::fetch_cancelled}});
    }
    if (spool == nullptr) return;
    std::uint64_t slowest = spool->content().size();
    for (const Subscriber& subscriber : subscribers_) slowest = std::min(slowest, subscriber.offset);
    const bool was_full = spool->is_full();
    spool->release(slowest);
    if (was_full && !spool->is_full()) stepper_.start({});
}

Subscription::Subscription(std::shared_ptr<Transfer> transfer, Priority priority, system::Action on_progress)
    : transfer_{transfer.get()}, place_{transfer->subscribers_.insert(transfer->subscribers_.end(),
                                                                      {priority, std::move(on_progress)})},
      handle_{base::Handle::calling([transfer = std::move(transfer), place = place_] {
          transfer->subscribers_.erase(place);
          base::best_effort("leave a transfer", [&] {
              transfer->apply_backpressure();
              transfer->update_priority();
          });
      })} {
    transfer_->update_priority();
}

void Subscription::set_priority(Priority priority) {
    if (std::exchange(place_->priority, priority) != priority) transfer_->update_priority();
}

void Subscription::move_to(std::uint64_t offset) {
    place_->offset = offset;
    transfer_->apply_backpressure();
}

} // namespace objectcache::transfer
