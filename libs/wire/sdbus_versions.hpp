#pragma once

// Where the message-level APIs of sdbus-c++ 1.2 and 2.x differ. The build sets SDBUS_MAJOR.

#include <sdbus-c++/sdbus-c++.h>

#include <memory>
#include <string>
#include <utility>
#include <vector>

namespace objectcache::wire::versions {

/// Arguments as both releases want them: one signature, and a name for each.
struct Arguments {
    std::string signature;
    std::vector<std::string> names;
};

#if SDBUS_MAJOR >= 2

using ServiceName = sdbus::ServiceName;
using InterfaceName = sdbus::InterfaceName;
using MemberName = sdbus::MemberName;
using ErrorName = sdbus::Error::Name;

inline bool process(sdbus::IConnection& bus) {
    return bus.processPendingEvent();
}

template <class Handle>
sdbus::Slot add_match(sdbus::IConnection& bus, const std::string& rule, Handle handle) {
    return bus.addMatch(
        rule, [handle](sdbus::Message message) { handle(message); }, sdbus::return_slot);
}

template <class Handle>
sdbus::PendingAsyncCall call(sdbus::IProxy& proxy, const sdbus::MethodCall& message, std::uint64_t timeout,
                             Handle handle) {
    return proxy.callMethodAsync(
        message,
        [handle](sdbus::MethodReply reply, std::optional<sdbus::Error> error) {
            handle(reply, error ? &*error : nullptr);
        },
        timeout);
}

class Table {
public:
    Table(sdbus::IObject& object, std::string name) : object_{object}, name_{std::move(name)} {}

    void method(const char* name, const Arguments& in, const Arguments& out, sdbus::method_callback handle) {
        items_.emplace_back(sdbus::MethodVTableItem{MemberName{name}, sdbus::Signature{in.signature}, in.names,
                                                    sdbus::Signature{out.signature}, out.names, std::move(handle),
                                                    sdbus::Flags{}});
    }
    void signal(const char* name, const Arguments& arguments) {
        items_.emplace_back(sdbus::SignalVTableItem{MemberName{name}, sdbus::Signature{arguments.signature},
                                                    arguments.names, sdbus::Flags{}});
    }
    void property(const char* name, const char* type, sdbus::property_get_callback get, sdbus::Flags flags) {
        items_.emplace_back(
            sdbus::PropertyVTableItem{MemberName{name}, sdbus::Signature{type}, std::move(get), {}, flags});
    }
    void add() { object_.addVTable(name_, std::move(items_)); }

private:
    sdbus::IObject& object_;
    InterfaceName name_;
    std::vector<sdbus::VTableItem> items_;
};

inline void publish(sdbus::IObject& /*object*/) {}

#else

using ServiceName = std::string;
using InterfaceName = std::string;
using MemberName = std::string;
using ErrorName = std::string;

inline bool process(sdbus::IConnection& bus) {
    return bus.processPendingRequest();
}

template <class Handle>
sdbus::Slot add_match(sdbus::IConnection& bus, const std::string& rule, Handle handle) {
    return bus.addMatch(rule, std::move(handle));
}

template <class Handle>
sdbus::PendingAsyncCall call(sdbus::IProxy& proxy, const sdbus::MethodCall& message, std::uint64_t timeout,
                             Handle handle) {
    return proxy.callMethod(message, std::move(handle), timeout);
}

class Table {
public:
    Table(sdbus::IObject& object, std::string name) : object_{object}, name_{std::move(name)} {}

    void method(const char* name, const Arguments& in, const Arguments& out, sdbus::method_callback handle) {
        object_.registerMethod(name_, name, in.signature, in.names, out.signature, out.names, std::move(handle));
    }
    void signal(const char* name, const Arguments& arguments) {
        object_.registerSignal(name_, name, arguments.signature, arguments.names);
    }
    void property(const char* name, const char* type, sdbus::property_get_callback get, sdbus::Flags flags) {
        object_.registerProperty(name_, name, type, std::move(get), flags);
    }
    void add() {}

private:
    sdbus::IObject& object_;
    std::string name_;
};

inline void publish(sdbus::IObject& object) {
    object.finishRegistration();
}

#endif

} // namespace objectcache::wire::versions
