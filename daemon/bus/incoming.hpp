#pragma once

#include "bus/client_backpressure.hpp"
#include "cache/app.hpp"

namespace objectcache::bus {

/// A call from a known client, with its arguments ready to read.
struct Incoming {
    const wire::Call& call;
    const cache::Client& client;
    wire::Reader in;
    const std::shared_ptr<ClientBackpressure>& backpressure;

    /// Answers when the outcome is known; `write(Writer&, const T&)` encodes the value.
    template <class T, class Write>
    [[nodiscard]] base::Done<T> answer(Write write) const {
        return [call = call, write](const Result<T>& outcome) {
            if (outcome.ok()) call.reply([&](wire::Writer& out) { write(out, outcome.value()); });
            else call.fail(outcome.error());
        };
    }
    /// The same for a value that is one plain argument, or none.
    template <class T = base::Nothing>
    [[nodiscard]] base::Done<T> answer() const {
        return answer<T>([](wire::Writer& out, const T& value) {
            if constexpr (!std::is_same_v<T, base::Nothing>) out << value;
        });
    }
};

} // namespace objectcache::bus
