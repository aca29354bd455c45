#pragma once

// What the proxies from `objectcachectl model generate` are built on.

#include <objectcache/model/method_cache.hpp>

namespace objectcache::model {

/// An `ay`. It is a `std::vector<std::uint8_t>`, and is made from one.
using Bytes = Json::binary_t;

/// A `v`. To an index function it is `{"type": "s", "value": "text"}`.
struct Variant {
    std::string type{}; ///< A D-Bus signature.
    Json value{};

    friend bool operator==(const Variant&, const Variant&) = default;
    friend void to_json(Json& json, const Variant& variant) {
        json = {{"type", variant.type}, {"value", variant.value}};
    }
    friend void from_json(const Json& json, Variant& variant) {
        json.at("type").get_to(variant.type);
        variant.value = json.at("value");
    }
};

/// A member of a D-Bus interface.
struct BusMember {
    enum class Kind { Method, Getter, Setter };

    const char* method; ///< As the model calls it.
    const char* interface;
    const char* name;
    const char* in;  ///< The signatures of its arguments,
    const char* out; ///< and of its results.
    Kind kind = Kind::Method;
};

struct OBJECTCACHE_EXTENSIBLE BusServiceOptions {
    Duration timeout = std::chrono::seconds{25};
    MethodCacheOptions cache{};
};

class BusConnection;

/// One service on a bus, behind a MethodCache. It connects at the first call that needs the service, and
/// makes one call at a time. Copies are cheap, and share everything.
class OBJECTCACHE_API BusService {
public:
    /// `bus` is "system", "session" or a D-Bus address, and `name` the service's name on it.
    BusService(Cache& cache, const std::string& bus, const std::string& name, const Model& model,
               BusServiceOptions options = {});

    [[nodiscard]] const MethodCache& cache() const noexcept { return cache_; }

    /// Makes a call past the cache. `args` is an array. Several results are one too, and none is null.
    /// Throws ServiceError for an error reply, and Offline if there is no reply.
    [[nodiscard]] Value call_directly(const std::string& path, const BusMember& member, const Value& args) const;

private:
    MethodCache cache_;
    std::shared_ptr<BusConnection> connection_;
};

/// The path of the object `name` below `parent`, escaped as systemd does it: "a b" is `a_20b`.
[[nodiscard]] OBJECTCACHE_API std::string object_path(const std::string& parent, const std::string& name);

/// One object of a service.
class OBJECTCACHE_API Proxy {
public:
    /// `$this$` has the `path`, its last element as `name`, what object_path() makes that from as `unescaped`, and
    /// the given `fields`.
    Proxy(BusService service, std::string path, const Value& fields = {});

    [[nodiscard]] const std::string& object_path() const noexcept { return path_; }

protected:
    template <class Returned, class... Args>
    Returned invoke(const BusMember& member, const Args&... args) const {
        const Call call{member.method, receiver_, Value::list(args...)};
        [[maybe_unused]] const Value result =
            service_.cache().call(call, [&] { return service_.call_directly(path_, member, call.args); });
        if constexpr (!std::is_void_v<Returned>) return result.template as<Returned>();
    }

private:
    BusService service_;
    std::string path_;
    Value receiver_;
};

} // namespace objectcache::model
