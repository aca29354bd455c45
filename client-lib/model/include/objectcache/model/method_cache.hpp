#pragma once

#include <objectcache/cache.hpp>
#include <objectcache/model/model.hpp>
#include <objectcache/model/value.hpp>

#include <functional>

namespace objectcache::model {

struct Call {
    std::string method{}; ///< `Interface.method`
    Value receiver{};     ///< `$this$`
    Value args{};         ///< An object by name, or an array of all the model's `<param>`s in their order.
};

/// A failure after which the call is over: the service refused it, or it never left. After any other
/// exception a write may still be on its way, so what it touches is not cached until it has settled.
class OBJECTCACHE_API ServiceError : public Error {
public:
    ServiceError(std::string name, const std::string& message, ErrorCode code = ErrorCode::Failed)
        : Error{code, message}, name_{std::move(name)} {}

    /// The service's own word for it, such as a D-Bus error name.
    [[nodiscard]] const std::string& name() const noexcept { return name_; }

private:
    std::string name_;
};

/// A hit that the service contradicts, so the model lacks a dependency or something bypasses the cache.
struct OBJECTCACHE_EXTENSIBLE Mismatch {
    Call call{};
    Value cached{};
    Value actual{};
    /// Those of the app's processes that were in verify mode since the result was stored, oldest first;
    /// at most the last 100, of the last hour.
    std::vector<Call> writes_since{};
    std::string report{}; ///< All of that in words, safe to print on a terminal.
};

using Comparison = std::function<bool(const Value& cached, const Value& actual)>;

struct OBJECTCACHE_EXTENSIBLE MethodCacheOptions {
    /// Send every hit to the service too. $OBJECTCACHE_VERIFY=1 does the same.
    bool verify = false;
    /// By default, the report goes to standard error.
    std::function<void(const Mismatch&)> on_mismatch{};
    /// What the model's `compare` attributes name. `unordered` is built in.
    std::map<std::string, Comparison, std::less<>> comparisons{};
    /// Hears why a read was not cached, why a write invalidated a whole index, and of methods that the model
    /// omits. In verify mode, that goes to standard error by default.
    std::function<void(const std::string& problem)> on_problem{};
    /// How long a write may still take effect after it has timed out, or its process has died.
    Duration settle = WriteLeaseOptions{}.settle;
    /// How long other readers wait for one that is asking the service.
    LeaseOptions lease{};
};

/// Of one MethodCache and its copies.
struct OBJECTCACHE_EXTENSIBLE Statistics {
    std::uint64_t hits = 0;
    std::uint64_t misses = 0; ///< Reads that went to the service, uncacheable ones included.
    std::uint64_t writes = 0;
    std::uint64_t problems = 0; ///< See MethodCacheOptions::on_problem.
    std::uint64_t mismatches = 0;
};

/// Answers repeated reads of one service, and drops the results that a write may have changed, for all of
/// an app's processes. Any thread may make any call. Copies are cheap, and share everything.
class OBJECTCACHE_API MethodCache {
public:
    /// `cache` must outlive it. `service` is any name that tells this service, and account, from others.
    MethodCache(Cache& cache, std::string_view service, const Model& model, MethodCacheOptions options = {});

    /// Returns what `ask()` returns, or has returned for an equal call. What that throws passes through.
    /// Without a daemon a read just asks; a write throws Offline and is not made, as it could not invalidate.
    template <class Ask>
    auto call(const Call& call, Ask&& ask) const {
        using Returned = std::decay_t<std::invoke_result_t<Ask&>>;
        const Value result = run(call, [&]() -> Value {
            if constexpr (std::is_void_v<Returned>) return ask(), Value();
            else return Value(ask());
        });
        if constexpr (std::is_same_v<Returned, Value>) return result;
        else if constexpr (!std::is_void_v<Returned>) return result.template as<Returned>();
    }

    /// A callable that takes the same arguments as `function`, and calls it through the cache.
    template <class Function>
    [[nodiscard]] auto wrap(std::string method, Function function, Value receiver = {}) const {
        return [cache = *this, method = std::move(method), function = std::move(function),
                receiver = std::move(receiver)](const auto&... args) {
            return cache.call({method, receiver, Value::list(args...)}, [&] { return function(args...); });
        };
    }

    // For changes that bypass the cache. Each returns how many results it dropped, reaches the user's other
    // devices if the app has a server, and throws InvalidArgument for an index that the model lacks.

    std::uint64_t invalidate(std::string_view index, const Value& element) const;
    std::uint64_t invalidate(std::string_view index) const;
    /// All results of this service.
    std::uint64_t invalidate_all() const;

    [[nodiscard]] Statistics statistics() const noexcept;

private:
    struct State;

    [[nodiscard]] Value run(const Call& call, const std::function<Value()>& ask) const;

    std::shared_ptr<State> state_;
};

} // namespace objectcache::model
