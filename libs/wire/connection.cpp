#include "wire/connection.hpp"

#include "base/log.hpp"
#include "base/text.hpp"
#include "protocol/names.hpp"
#include "wire/names.hpp"
#include "wire/sdbus_versions.hpp"

#include <systemd/sd-bus.h>

#include <algorithm>
#include <array>
#include <map>
#include <utility>

namespace objectcache::wire {
namespace {

using base::attempt;
using base::best_effort;
using base::printable;
using base::Severity;

/// The sd-bus message inside, which sdbus-c++ shows only to derived classes.
sd_bus_message* raw(const sdbus::Message& message) {
    struct Access : sdbus::Message {
        static auto member() { return &Access::msg_; }
    };
    return static_cast<sd_bus_message*>(message.*Access::member());
}

std::size_t write(const sdbus::Message& message, const Fill& fill) {
    Writer writer{raw(message)};
    if (fill) fill(writer);
    return writer.load();
}

Error translate(const sdbus::Error& error) {
    const std::string& name = error.getName();
    const std::string message = printable(error.getMessage());
    if (const std::string_view ours = error_prefix; name.starts_with(ours))
        return {protocol::from_name(name.substr(ours.size()), ErrorCode::Failed).value_or(ErrorCode::Failed),
                message};

    constexpr std::string_view standard = "org.freedesktop.DBus.Error.";
    constexpr std::array<std::string_view, 5> unreachable{"NoReply", "Timeout", "TimedOut", "Disconnected",
                                                          "NoServer"};
    const std::string cause = name.starts_with(standard) ? name.substr(standard.size()) : name;
    if (cause == "ServiceUnknown" || cause == "NameHasNoOwner")
        return {ErrorCode::Offline, std::string{service_absent}};
    if (std::find(unreachable.begin(), unreachable.end(), cause) != unreachable.end() ||
        cause.starts_with("Spawn.") || cause.starts_with("org.freedesktop.systemd1."))
        return {ErrorCode::Offline, std::string{service_silent} + message};
    if (cause == "AccessDenied") return {ErrorCode::AccessDenied, message};
    if (cause == "UnknownMethod")
        return {ErrorCode::Failed,
                "the running objectcached is too old for this; upgrade and restart it (" + name + ")"};
    return {ErrorCode::Failed, message + " (" + printable(name) + ")"};
}

/// Runs something that fails only if the bus cannot be reached.
template <class Work>
auto on_bus(const std::string& bus, Work work) {
    try {
        return work();
    } catch (const sdbus::Error& error) {
        throw Error{ErrorCode::Offline,
                    "no connection to the bus " + base::quote(bus) + ": " + printable(error.getMessage())};
    }
}

/// Sends a message that nobody waits for here, and logs a failure.
template <class Send>
void send_or_log(std::string_view action, Severity severity, Send send) noexcept {
    const auto translated = [&] {
        try {
            send();
        } catch (const sdbus::Error& error) {
            throw translate(error);
        }
    };
    best_effort(action, translated, severity);
}

std::unique_ptr<sdbus::IConnection> open_bus(const std::string& bus) {
    if (bus == "system") return sdbus::createSystemBusConnection();
    if (bus == "session") return sdbus::createSessionBusConnection();
    if (bus.find(':') == std::string::npos)
        throw Error{ErrorCode::InvalidArgument,
                    "the bus " + base::quote(bus) + " is not system, session or an address like unix:path=..."};
    return sdbus::createSessionBusConnectionWithAddress(bus);
}

versions::Arguments convert(const std::vector<Argument>& arguments) {
    versions::Arguments result;
    for (const Argument& argument : arguments) {
        result.signature += argument.type;
        result.names.emplace_back(argument.name);
    }
    return result;
}

void add_method(versions::Table& table, const Method& method) {
    table.method(method.name, convert(method.in), convert(method.out),
                 [handle = method.handle](sdbus::MethodCall message) {
                     const auto kept = std::make_shared<sdbus::MethodCall>(std::move(message));
                     const Call call{kept, raw(*kept)};
                     if (const auto outcome = attempt([&] { handle(call); }); !outcome.ok())
                         call.fail(outcome.error());
                 });
}

void add_constant(versions::Table& table, const Constant& constant) {
    sdbus::Flags flags;
    flags.set(sdbus::Flags::CONST_PROPERTY_VALUE);
    const auto get = [value = constant.value](sdbus::PropertyGetReply& reply) {
        std::visit([&](const auto& plain) { reply << plain; }, value);
    };
    table.property(constant.name, constant.value.index() == 0 ? "u" : "s", get, flags);
}

const sdbus::MethodCall& as_call(const std::shared_ptr<void>& owner) {
    return *static_cast<const sdbus::MethodCall*>(owner.get());
}

} // namespace

std::string_view Message::sender() const noexcept {
    const char* name = sd_bus_message_get_sender(raw_);
    return name != nullptr ? name : "";
}

uid_t Call::sender_uid() const {
    return as_call(owner_).getCredsEuid();
}

bool Call::allows_prompt() const noexcept {
    return sd_bus_message_get_allow_interactive_authorization(raw_) > 0;
}

bool Call::wants_answer() const noexcept {
    return sd_bus_message_get_expect_reply(raw_) > 0;
}

void Call::reply(const Fill& fill) const noexcept {
    if (!wants_answer()) return;
    const auto outcome = attempt([&] {
        auto reply = as_call(owner_).createReply();
        Answer answer{write(reply, fill)};
        answer.refuse = [call = Call{owner_, raw_}](const Error& error) { call.fail(error); };
        answer.send = [reply = std::move(reply), refuse = answer.refuse] {
            if (const auto sent = attempt([&] { reply.send(); }); !sent.ok()) refuse(sent.error());
        };
        if (deliver) deliver(std::move(answer));
        else answer.send();
    });
    if (!outcome.ok()) fail(outcome.error());
}

void Call::fail(const Error& error) const noexcept {
    if (!wants_answer()) return;
    // If this fails too, the bus is gone, and process() says so.
    send_or_log("send an error reply", Severity::Debug, [&] {
        const versions::ErrorName name{error_prefix + std::string{to_string(error.code())}};
        as_call(owner_).createErrorReply(sdbus::Error{name, printable(error.what())}).send();
    });
}

struct Connection::Impl {
    std::string name;
    std::unique_ptr<sdbus::IConnection> bus;
    std::map<std::string, std::shared_ptr<sdbus::IProxy>, std::less<>> proxies;
    std::unique_ptr<sdbus::IObject> object;
    /// The operations whose callbacks this process() has run. A callback may destroy its own handle, but sdbus-c++
    /// must not lose a callback that it is running.
    std::vector<std::shared_ptr<void>> running;

    const std::shared_ptr<sdbus::IProxy>& proxy(const Member& member) {
        const char* service = member.service != nullptr ? member.service : bus_name;
        const char* path = member.path != nullptr ? member.path : object_path;
        const std::string key = std::string{service} + path;
        auto found = proxies.find(key);
        if (found == proxies.end())
            found =
                proxies
                    .emplace(key, sdbus::createProxy(*bus, versions::ServiceName{service}, sdbus::ObjectPath{path}))
                    .first;
        return found->second;
    }

    sdbus::MethodCall compose(const Member& member, const Fill& fill) {
        auto message = proxy(member)->createMethodCall(versions::InterfaceName{member.interface},
                                                       versions::MemberName{member.name});
        sd_bus_message_set_allow_interactive_authorization(raw(message), member.allow_prompt ? 1 : 0);
        write(message, fill);
        return message;
    }
};

Connection::Connection(const std::string& bus) : impl_{std::make_unique<Impl>()} {
    impl_->name = bus;
    impl_->bus = on_bus(bus, [&] { return open_bus(bus); });
}

Connection::~Connection() = default;

Connection::PollData Connection::wait() const {
    const auto data = on_bus(impl_->name, [&] { return impl_->bus->getEventLoopPollData(); });
    return {data.fd, data.events, data.getPollTimeout()};
}

bool Connection::process() {
    const auto processed =
        attempt([&] { return on_bus(impl_->name, [&] { return versions::process(*impl_->bus); }); });
    impl_->running.clear();
    return processed.value();
}

base::Handle Connection::call(const Member& member, const Fill& fill, Duration timeout, base::Done<Message> done) {
    struct Pending {
        std::shared_ptr<sdbus::IProxy> proxy;
        sdbus::PendingAsyncCall call;
        ~Pending() { call.cancel(); }
    };
    auto pending = std::make_shared<Pending>();
    const auto answered = [this, operation = std::weak_ptr{pending},
                           done = std::move(done)](sdbus::MethodReply& reply, const sdbus::Error* error) {
        impl_->running.push_back(operation.lock());
        if (error != nullptr) {
            done(translate(*error));
            return;
        }
        const auto kept = std::make_shared<sdbus::MethodReply>(std::move(reply));
        done(Message{kept, raw(*kept)});
    };
    pending->call = on_bus(impl_->name, [&] {
        // Some services have a new path for each of their objects.
        if (impl_->proxies.size() > 32)
            std::erase_if(impl_->proxies, [](const auto& known) { return known.second.use_count() == 1; });
        pending->proxy = impl_->proxy(member);
        return versions::call(*pending->proxy, impl_->compose(member, fill),
                              static_cast<std::uint64_t>(std::chrono::microseconds{timeout}.count()), answered);
    });
    return base::Handle{std::move(pending)};
}

void Connection::send(const Member& member, const Fill& fill) {
    on_bus(impl_->name, [&] {
        auto message = impl_->compose(member, fill);
        message.dontExpectReply();
        sd_bus_message_set_auto_start(raw(message), 0);
        (void)message.send(0);
    });
}

base::Handle Connection::match(const std::string& rule, std::function<void(const Message&)> handle) {
    auto slot = std::make_shared<sdbus::Slot>();
    const auto matched = [this, operation = std::weak_ptr{slot},
                          handle = std::move(handle)](const sdbus::Message& message) {
        impl_->running.push_back(operation.lock());
        best_effort(
            "handle a signal",
            [&] {
                handle(Message{nullptr, raw(message)});
            },
            Severity::Debug);
    };
    *slot = on_bus(impl_->name, [&] { return versions::add_match(*impl_->bus, rule, matched); });
    return base::Handle{std::move(slot)};
}

base::Handle Connection::follow_owner(const std::string& name,
                                      std::function<void(std::string_view, std::string_view)> handle) {
    const std::string rule = "type='signal',sender='org.freedesktop.DBus',interface='org.freedesktop.DBus',"
                             "member='NameOwnerChanged'" +
                             (name.empty() ? "" : ",arg0='" + name + "'");
    return match(rule, [handle = std::move(handle)](const Message& message) {
        if (message.sender() != "org.freedesktop.DBus") return;
        Reader in = message.body();
        const std::string_view changed = in.text();
        in.text();
        handle(changed, in.text());
    });
}

void Connection::serve(const std::vector<Interface>& interfaces) {
    impl_->object = sdbus::createObject(*impl_->bus, sdbus::ObjectPath{object_path});
    for (const Interface& interface : interfaces) {
        versions::Table table{*impl_->object, interface.name};
        for (const Method& method : interface.methods) add_method(table, method);
        for (const SignalSpec& signal : interface.signals) table.signal(signal.name, convert(signal.arguments));
        for (const Constant& constant : interface.constants) add_constant(table, constant);
        table.add();
    }
    versions::publish(*impl_->object);
}

std::size_t Connection::emit(const std::string& destination, const char* interface, const char* name,
                             const Fill& fill) noexcept {
    std::size_t load = 0;
    send_or_log("send a signal", Severity::Warning, [&] {
        auto signal = impl_->object->createSignal(versions::InterfaceName{interface}, versions::MemberName{name});
        signal.setDestination(destination);
        load = write(signal, fill);
        signal.send();
    });
    return load;
}

void Connection::own_name() {
    try {
        impl_->bus->requestName(versions::ServiceName{bus_name});
    } catch (const sdbus::Error& error) {
        const bool taken = error.getName() == "org.freedesktop.DBus.Error.FileExists";
        throw Error{ErrorCode::Failed, std::string{"cannot own the name "} + bus_name + ": " +
                                           (taken ? "another daemon has it" : printable(error.getMessage()))};
    }
}

void Connection::queue_for_name() {
    // Only a message leads to the sd-bus connection inside.
    const auto message = on_bus(impl_->name, [&] { return impl_->compose({objects_interface, "Get"}, {}); });
    if (sd_bus_request_name(sd_bus_message_get_bus(raw(message)), bus_name, SD_BUS_NAME_QUEUE) < 0)
        throw Error{ErrorCode::Failed, std::string{"cannot own the name "} + bus_name};
}

void Connection::release_name() {
    on_bus(impl_->name, [&] { impl_->bus->releaseName(versions::ServiceName{bus_name}); });
}

} // namespace objectcache::wire
