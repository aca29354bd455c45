#pragma once

#include "base/handle.hpp"
#include "base/outcome.hpp"
#include "store/record.hpp"

#include <deque>
#include <functional>
#include <map>

namespace objectcache::sync {

/// Runs each app's operations one after the other.
class SerialQueue {
public:
    using Done = base::Done<base::Nothing>;
    /// It ends by calling its argument, or by throwing.
    using Operation = std::function<void(const Done&)>;

    void run(store::AppKey app, Operation operation, Done done) {
        auto& queue = queues_[app];
        queue.emplace_back(std::move(operation), std::move(done));
        if (queue.size() == 1) start(app);
    }

    [[nodiscard]] bool is_idle(store::AppKey app) const { return !queues_.contains(app); }

private:
    void start(store::AppKey app) {
        const Done finish = alive_.guard([this, app](const Result<base::Nothing>& outcome) {
            auto& queue = queues_.at(app);
            const Done done = std::move(queue.front().second);
            queue.pop_front();
            const bool more = !queue.empty();
            if (!more) queues_.erase(app);
            base::best_effort("answer a call", [&] { done(outcome); });
            if (more) start(app);
        });
        const Operation operation = std::move(queues_.at(app).front().first);
        if (const auto begun = base::attempt([&] { operation(finish); }); !begun.ok()) finish(begun);
    }

    std::map<store::AppKey, std::deque<std::pair<Operation, Done>>> queues_;
    base::Handle alive_;
};

} // namespace objectcache::sync
