#pragma once

#include "base/log.hpp"
#include "base/text.hpp"

#include <objectcache/error.hpp>

#include <functional>
#include <memory>
#include <type_traits>

namespace objectcache::base {

/// The value of work that has none.
struct Nothing {};

/// Receives the outcome of work that may finish later. It is called once.
template <class T>
using Done = std::function<void(Result<T>)>;

/// For work that leaves its result in `value`.
template <class T>
[[nodiscard]] Done<Nothing> giving(std::shared_ptr<T> value, Done<T> done) {
    return [value = std::move(value), done = std::move(done)](const Result<Nothing>& outcome) {
        if (outcome.ok()) done(std::move(*value));
        else done(outcome.error());
    };
}

/// A Done for work that nobody waits for: it logs a failure. `action` must be a literal.
[[nodiscard]] inline auto logging_failure(const char* action, Severity severity = Severity::Warning) {
    return [action, severity](const auto& outcome) {
        if (!outcome.ok()) log_failure(severity, action, outcome.error());
    };
}

/// Runs `work` and returns its value or, as an Error, whatever it threw. See also best_effort().
template <class Work, class Value = std::invoke_result_t<Work>>
[[nodiscard]] auto attempt(Work&& work) -> Result<std::conditional_t<std::is_void_v<Value>, Nothing, Value>> {
    try {
        if constexpr (std::is_void_v<Value>) {
            work();
            return Nothing{};
        } else {
            return work();
        }
    } catch (const Error& error) {
        return error;
    } catch (const std::exception& error) {
        return Error{ErrorCode::Failed, printable(error.what())};
    }
}

} // namespace objectcache::base
