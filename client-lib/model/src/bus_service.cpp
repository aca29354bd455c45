#include "base/outcome.hpp"
#include "marshal.hpp"

#include <fmt/core.h>
#include <objectcache/model/proxy.hpp>
#include <systemd/sd-bus.h>

#include <cstring>
#include <mutex>

namespace objectcache::model {
namespace {

using base::printable;
using base::quote;
using Message = std::unique_ptr<sd_bus_message, decltype(&sd_bus_message_unref)>;
using CText = std::unique_ptr<char, decltype(&std::free)>;

struct BusError : sd_bus_error {
    BusError() : sd_bus_error{} {}
    BusError(const BusError&) = delete;
    BusError& operator=(const BusError&) = delete;
    ~BusError() { sd_bus_error_free(this); }

    [[nodiscard]] bool is(std::initializer_list<const char*> names) const {
        return std::any_of(names.begin(), names.end(),
                           [&](const char* n) { return sd_bus_error_has_name(this, n); });
    }

    [[noreturn]] void raise(const BusMember& member, bool connected) const {
        const std::string what = printable(fmt::format("{}.{}: {} ({})", member.interface, member.name,
                                                       message != nullptr ? message : "failed", name));
        if (is({SD_BUS_ERROR_NO_REPLY, SD_BUS_ERROR_TIMEOUT, SD_BUS_ERROR_DISCONNECTED, SD_BUS_ERROR_NO_MEMORY}) ||
            !connected)
            throw Error{ErrorCode::Offline, what};
        const ErrorCode code = is({SD_BUS_ERROR_SERVICE_UNKNOWN, SD_BUS_ERROR_NAME_HAS_NO_OWNER})
                                   ? ErrorCode::Offline
                               : is({SD_BUS_ERROR_ACCESS_DENIED}) ? ErrorCode::AccessDenied
                               : is({SD_BUS_ERROR_INVALID_ARGS})  ? ErrorCode::InvalidArgument
                                                                  : ErrorCode::Failed;
        throw ServiceError{name, what, code};
    }
};

void check_name(const std::string& text, int valid, std::string_view what) {
    if (valid <= 0 || text.find('\0') != std::string::npos)
        throw Error{ErrorCode::InvalidArgument, fmt::format("{} is no {}", quote(text), what)};
}

} // namespace

class BusConnection {
public:
    BusConnection(std::string bus, std::string name, Duration timeout)
        : address_{std::move(bus)}, name_{std::move(name)}, timeout_{timeout} {
        check_name(name_, sd_bus_service_name_is_valid(name_.c_str()), "name of a D-Bus service");
        if (timeout_ <= Duration{}) throw Error{ErrorCode::InvalidArgument, "the timeout must be above 0"};
    }

    Json call(const std::string& path, const BusMember& member, const Json& args) {
        const std::lock_guard lock{mutex_};
        connect();
        const auto request = base::attempt([&] { return compose(path, member, args); });
        if (!request.ok())
            throw ServiceError{SD_BUS_ERROR_INVALID_ARGS,
                               fmt::format("{}.{}: {}", member.interface, member.name, request.error().what()),
                               ErrorCode::InvalidArgument};

        BusError error;
        sd_bus_message* raw = nullptr;
        const auto timeout = std::chrono::microseconds{std::min<Duration>(timeout_, std::chrono::hours{24 * 365})};
        const int result = sd_bus_call(bus_.get(), request.value().get(),
                                       static_cast<std::uint64_t>(timeout.count()), &error, &raw);
        const Message reply{raw, sd_bus_message_unref};
        if (result < 0) error.raise(member, sd_bus_is_open(bus_.get()) > 0);
        return results_in(reply.get(), member);
    }

private:
    void connect() {
        // This drops what nobody waits for, such as late replies, and notices a bus that has gone.
        while (bus_ && sd_bus_process(bus_.get(), nullptr) > 0) {
        }
        if (bus_ && sd_bus_is_open(bus_.get()) > 0) return;

        sd_bus* raw = nullptr;
        const bool by_address = address_ != "system" && address_ != "session";
        int result = by_address             ? sd_bus_new(&raw)
                     : address_ == "system" ? sd_bus_open_system(&raw)
                                            : sd_bus_open_user(&raw);
        bus_.reset(raw);
        if (by_address && result >= 0) result = sd_bus_set_address(raw, address_.c_str());
        if (by_address && result >= 0) result = sd_bus_set_bus_client(raw, 1);
        if (by_address && result >= 0) result = sd_bus_start(raw);
        if (result >= 0) return;
        bus_.reset();
        throw ServiceError{SD_BUS_ERROR_NO_SERVER,
                           fmt::format("cannot connect to the bus {}: {}", quote(address_), std::strerror(-result)),
                           ErrorCode::Offline};
    }

    [[nodiscard]] Message compose(const std::string& path, const BusMember& member, const Json& args) const {
        const bool is_method = member.kind == BusMember::Kind::Method;
        const char* name = is_method ? member.name : member.kind == BusMember::Kind::Getter ? "Get" : "Set";
        sd_bus_message* raw = nullptr;
        if (sd_bus_message_new_method_call(bus_.get(), &raw, name_.c_str(), path.c_str(),
                                           is_method ? member.interface : "org.freedesktop.DBus.Properties",
                                           name) < 0)
            throw Error{ErrorCode::InvalidArgument, "no such call can be made on " + quote(path)};
        Message message{raw, sd_bus_message_unref};
        if (!is_method) append_all(raw, "ss", Json::array({member.interface, member.name}));
        if (member.kind != BusMember::Kind::Setter) append_all(raw, member.in, args);
        else append_all(raw, "v", detail::array_of(Variant{member.in, args.at(0)}));
        return message;
    }

    static Json results_in(sd_bus_message* reply, const BusMember& member) {
        const bool is_getter = member.kind == BusMember::Kind::Getter;
        std::string found = sd_bus_message_get_signature(reply, 1);
        const char* held = nullptr;
        if (is_getter && found == "v" && sd_bus_message_peek_type(reply, nullptr, &held) > 0) {
            found = held;
            sd_bus_message_enter_container(reply, 'v', found.c_str());
        }
        if (found != member.out)
            throw ServiceError{SD_BUS_ERROR_INVALID_SIGNATURE,
                               fmt::format("{}.{} has answered with {}, not {}", member.interface, member.name,
                                           quote(found), quote(member.out))};
        Json results = read_all(reply, found);
        return results.size() > 1 ? std::move(results) : results.empty() ? Json() : std::move(results[0]);
    }

    const std::string address_;
    const std::string name_;
    const Duration timeout_;
    std::mutex mutex_;
    std::unique_ptr<sd_bus, decltype(&sd_bus_close_unref)> bus_{nullptr, sd_bus_close_unref};
};

BusService::BusService(Cache& cache, const std::string& bus, const std::string& name, const Model& model,
                       BusServiceOptions options)
    : cache_{cache, name + " on " + bus, model, std::move(options.cache)},
      connection_{std::make_shared<BusConnection>(bus, name, options.timeout)} {}

Value BusService::call_directly(const std::string& path, const BusMember& member, const Value& args) const {
    return Value(connection_->call(path, member, args.as()));
}

std::string object_path(const std::string& parent, const std::string& name) {
    check_name(parent, sd_bus_object_path_is_valid(parent.c_str()), "D-Bus object path");
    check_name(name, 1, "name that a path can hold");
    char* raw = nullptr;
    // For the root, sd-bus would give two slashes.
    if (sd_bus_path_encode("/x", name.c_str(), &raw) < 0) throw std::bad_alloc{};
    return (parent == "/" ? "" : parent) + (CText{raw, std::free}.get() + 2);
}

Proxy::Proxy(BusService service, std::string path, const Value& fields)
    : service_{std::move(service)}, path_{std::move(path)} {
    check_name(path_, sd_bus_object_path_is_valid(path_.c_str()), "D-Bus object path");
    Json receiver = fields.as();
    if (!receiver.is_null() && !receiver.is_object())
        throw Error{ErrorCode::InvalidArgument, R"(a proxy's fields are a JSON object, such as {{"ID", "dan"}})"};
    if (receiver.contains("path")) throw Error{ErrorCode::InvalidArgument, "a proxy has the field 'path' already"};
    receiver["path"] = path_;
    const std::string name = path_.substr(path_.rfind('/') + 1);
    receiver.emplace("name", name);
    char* raw = nullptr;
    if (sd_bus_path_decode(("/x/" + name).c_str(), "/x", &raw) > 0)
        receiver.emplace("unescaped", CText{raw, std::free}.get());
    receiver_ = Value(receiver);
}

} // namespace objectcache::model
