#include "protocol/limits.hpp"
#include "state.hpp"

namespace objectcache {
namespace {

/// An empty callback stands for one that does nothing.
template <class T>
Callback<T> or_ignore(Callback<T> done) {
    return done ? std::move(done) : [](const Result<T>&) {};
}

/// For work that waits on others. It takes its turn, so that it sees the calls before it, and then
/// goes on through `start`, where it holds up none.
template <class T, class Work>
void run_waiting(client::State& state, void (client::WorkerThread::*start)(client::WorkerThread::Job),
                 Callback<T> done, Work work) {
    const auto shared_done = std::make_shared<Callback<T>>(or_ignore(std::move(done)));
    const auto finish = [&state, shared_done](Result<T> outcome) {
        state.callbacks->post([callback = std::move(*shared_done), outcome = std::move(outcome)]() mutable {
            callback(std::move(outcome));
        });
    };
    state.background.submit([&state, start, work = std::move(work), finish]() mutable {
        const auto started = base::attempt(
            [&] { (state.background.*start)([work = std::move(work), finish] { finish(base::attempt(work)); }); });
        if (!started.ok()) finish(started.error());
    });
}

/// An observer that passes everything to `observer` inside dispatch(), and waits for that.
FetchObserver dispatched(client::CallbackQueue& callbacks, FetchObserver observer) {
    const auto own = std::make_shared<const FetchObserver>(std::move(observer));
    FetchObserver relay{.stop = own->stop};
    if (own->on_head)
        relay.on_head = [&callbacks, own](const Response& response) {
            callbacks.call([own, response] { own->on_head(response); }, own->stop);
        };
    if (own->on_data)
        relay.on_data = [&callbacks, own](std::string_view piece) {
            callbacks.call([own, copy = std::string{piece}] { own->on_data(copy); }, own->stop);
        };
    if (own->on_progress)
        relay.on_progress = [&callbacks, own](std::uint64_t received, std::optional<std::uint64_t> total) {
            callbacks.call([own, received, total] { own->on_progress(received, total); }, own->stop);
        };
    return relay;
}

} // namespace

int Cache::event_fd() const noexcept {
    return state_->callbacks->fd();
}

std::size_t Cache::dispatch(Duration wait) {
    const auto callbacks = state_->callbacks; // A callback may destroy this Cache.
    return callbacks->dispatch(wait);
}

void Cache::submit(std::function<std::function<void()>(Cache&)> work, std::function<void(const Error&)> failed) {
    state_->background.submit([&state = *state_, work = std::move(work), failed = std::move(failed)]() mutable {
        Cache cache{state};
        auto outcome = base::attempt([&] { return work(cache); });
        // What the app's callbacks hold is released where they run, not on this thread.
        state.callbacks->post([work = std::move(work), failed = std::move(failed), outcome = std::move(outcome)] {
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
    run_waiting(*state_, &client::WorkerThread::run_on_own_thread, std::move(done),
                [&state = *state_, id = std::move(id), options] { return Cache{state}.claim(id, options); });
}

void Cache::fetch_async(std::string url, Callback<Response> done, FetchOptions options, FetchObserver observer) {
    const auto body = options.body_fd < 0
                          ? nullptr
                          : std::make_shared<base::Descriptor>(base::Descriptor::duplicate(options.body_fd));
    if (body) options.body_fd = body->get();
    run_waiting(*state_, &client::WorkerThread::run_in_pool, std::move(done),
                [&state = *state_, url = std::move(url), options = std::move(options), body,
                 observer = dispatched(*state_->callbacks, std::move(observer))] {
                    return Cache{state}.fetch(url, options, observer);
                });
}

Watch Cache::watch(std::function<void(const Event&)> on_event, std::string_view pattern) {
    base::check_text("pattern", pattern, protocol::max_pattern_bytes);
    if (!on_event) throw Error{ErrorCode::InvalidArgument, "a watch needs a callback"};
    const auto watcher = state_->watcher();
    const std::uint32_t number = watcher->add(pattern, std::move(on_event));
    return Watch{std::shared_ptr<void>{nullptr, [weak = std::weak_ptr{watcher}, number](void*) {
                                           if (const auto alive = weak.lock()) alive->remove(number);
                                       }}};
}

} // namespace objectcache
