#pragma once

#include "bus/client_backpressure.hpp"
#include "cache/app.hpp"
#include "cache/stored_id.hpp"

namespace objectcache::bus {

/// A call from a known client, with its arguments ready to read.
struct Incoming {
    const wire::Call& call;
    const cache::Client& client;
    wire::Reader in;
    const std::shared_ptr<ClientBackpressure>& backpressure;
    cache::ObjectStore& store;
    std::string_view account{}; ///< The one that follows the token; empty if none does.

    /// What the store calls an id that the caller names.
    [[nodiscard]] std::string stored_id(cache::App& app, std::string_view id) const {
        return cache::stored_id(store, app, account, id);
    }
    /// The same for the next argument.
    [[nodiscard]] std::string read_id(cache::App& app) { return stored_id(app, in.text()); }
    /// The same for several.
    [[nodiscard]] std::vector<std::string> stored_ids(cache::App& app, std::vector<std::string> ids) const {
        if (!account.empty() || app.rules().has_keys())
            for (std::string& id : ids) id = stored_id(app, id);
        return ids;
    }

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
