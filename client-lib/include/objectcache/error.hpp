#pragma once

#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#define OBJECTCACHE_API __attribute__((visibility("default")))

namespace objectcache {

/// Why a call failed. Each value is one `org.objectcache.Cache1.Error.*` name on the bus.
enum class ErrorCode {
    NotFound,        ///< No such object, version, rule or app.
    AccessDenied,    ///< The token is wrong, revoked or another user's.
    InvalidArgument, ///< The input is malformed; nothing changed.
    TooLarge,        ///< The input is past a fixed limit, or larger than the whole budget.
    NoSpace,         ///< Nothing that this write may displace frees enough, or the disk is full.
    Offline,         ///< The daemon, or a server, cannot be reached.
    Conflict,        ///< Another write came first.
    Failed,          ///< Anything else.
};

/// The last part of the code's D-Bus error name, such as "NotFound".
constexpr std::string_view to_string(ErrorCode code) noexcept {
    switch (code) {
    case ErrorCode::NotFound: return "NotFound";
    case ErrorCode::AccessDenied: return "AccessDenied";
    case ErrorCode::InvalidArgument: return "InvalidArgument";
    case ErrorCode::TooLarge: return "TooLarge";
    case ErrorCode::NoSpace: return "NoSpace";
    case ErrorCode::Offline: return "Offline";
    case ErrorCode::Conflict: return "Conflict";
    case ErrorCode::Failed: break;
    }
    return "Failed";
}

/// Every failure of the cache. A miss is not a failure. `what()` is safe to print on a terminal.
class OBJECTCACHE_API Error : public std::runtime_error {
public:
    Error(ErrorCode code, const std::string& message) : std::runtime_error{message}, code_{code} {}

    [[nodiscard]] ErrorCode code() const noexcept { return code_; }

private:
    ErrorCode code_;
};

/// A value or the error that took its place, for asynchronous calls and the items of a batch.
template <class T>
class Result {
public:
    Result(T value) : outcome_{std::in_place_index<0>, std::move(value)} {}
    Result(Error error) : outcome_{std::in_place_index<1>, std::move(error)} {}

    [[nodiscard]] bool ok() const noexcept { return outcome_.index() == 0; }

    /// The value. Throws the error if there is none.
    [[nodiscard]] const T& value() const {
        check();
        return std::get<0>(outcome_);
    }
    [[nodiscard]] T& value() {
        check();
        return std::get<0>(outcome_);
    }

    /// Requires `!ok()`.
    [[nodiscard]] const Error& error() const { return std::get<1>(outcome_); }

private:
    void check() const {
        if (!ok()) throw Error{error()};
    }

    std::variant<T, Error> outcome_;
};

} // namespace objectcache
