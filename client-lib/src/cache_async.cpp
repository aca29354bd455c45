#include "protocol/limits.hpp"
#include "state.hpp"

namespace objectcache {
namespace {

/// An empty callback stands for one that does nothing.
template <class T>
Callback<T> or_ignore(Callback<T> done) {
    return done ? std::move(done) : [](const Result<T>&) {};
}

} // namespace

int Cache::event_fd() const noexcept {
    return state_->inbox.fd();
}

std::size_t Cache::dispatch(Duration wait) {
    const auto state = state_; // A callback may destroy this Cache.
    return state->inbox.dispatch(wait);
}

void Cache::submit(std::function<std::function<void()>(Cache&)> work, std::function<void(const Error&)> failed) {
    state_->background.submit([&state = *state_, work = std::move(work), failed = std::move(failed)]() mutable {
        Cache cache{state};
        auto outcome = protocol::attempt([&] { return work(cache); });
        // What the app's callbacks hold is released where they run, not on this thread.
        state.inbox.post([work = std::move(work), failed = std::move(failed), outcome = std::move(outcome)] {
            if (outcome.ok()) outcome.value()();
            else failed(outcome.error());
        });
    });
}

void Cache::get_async(std::string id, Callback<std::optional<Object>> done, GetOptions options) {
    run_async([id = std::move(id), options](Cache& cache) { return cache.get(id, options); },
              or_ignore(std::move(done)));
}

void Cache::put_async(std::string id, std::string data, Callback<Info> done, PutOptions options) {
    run_async([id = std::move(id), data = std::move(data), options = std::move(options)](
                  Cache& cache) mutable { return cache.put(id, std::exchange(data, {}), options); },
              or_ignore(std::move(done)));
}

void Cache::remove_async(std::string id, Callback<bool> done) {
    run_async([id = std::move(id)](Cache& cache) { return cache.remove(id); }, or_ignore(std::move(done)));
}

void Cache::claim_async(std::string id, Callback<Claim> done, LeaseOptions options) {
    client::State& state = *state_;
    const auto shared_done = std::make_shared<Callback<Claim>>(or_ignore(std::move(done)));
    const auto finish = [&state, shared_done](Result<Claim> outcome) {
        state.inbox.post([callback = std::move(*shared_done), outcome = std::move(outcome)]() mutable {
            callback(std::move(outcome));
        });
    };
    const auto claim = [&state, id = std::move(id), options, finish] {
        finish(protocol::attempt([&] { return Cache{state}.claim(id, options); }));
    };
    // It takes its turn, so that it sees the calls before it, and then waits aside.
    state.background.submit([&state, claim, finish] {
        const auto started = protocol::attempt([&] { state.background.run_aside(claim); });
        if (!started.ok()) finish(started.error());
    });
}

Watch Cache::watch(std::function<void(const Event&)> on_event, std::string_view pattern) {
    protocol::check_text("pattern", pattern, protocol::max_pattern_bytes);
    if (!on_event) throw Error{ErrorCode::InvalidArgument, "a watch needs a callback"};
    const auto watcher = state_->watcher();
    const std::uint32_t number = watcher->add(pattern, std::move(on_event));
    return Watch{std::shared_ptr<void>{nullptr, [weak = std::weak_ptr{watcher}, number](void*) {
                                           if (const auto alive = weak.lock()) alive->remove(number);
                                       }}};
}

} // namespace objectcache
