#include "device/service_watcher.hpp"

#include "base/log.hpp"
#include "wire/names.hpp"

#include <fmt/core.h>

namespace objectcache::device {
namespace {

/// Fetches wait for the first answer, so a service that hangs must time out soon.
constexpr Duration call_timeout = std::chrono::seconds{3};

} // namespace

ServiceWatcher::ServiceWatcher(wire::Connection& connection, Spec spec)
    : connection_{connection}, spec_{std::move(spec)} {
    matches_.push_back(connection_.follow_owner(
        spec_.service, [this](std::string_view, std::string_view owner) { set_owner(owner); }));
    if (spec_.on_property)
        match(fmt::format("interface='{}',member='PropertiesChanged',arg0='{}'", wire::properties_interface,
                          spec_.interface),
              [this](wire::Reader in) {
                  in.text();
                  read_properties(in);
              });
    if (spec_.signal != nullptr)
        match(fmt::format("interface='{}',member='{}'", spec_.interface, spec_.signal), spec_.on_signal);

    owner_call_ = connection_.call(
        {"org.freedesktop.DBus", "GetNameOwner", "org.freedesktop.DBus", "/org/freedesktop/DBus"},
        [&](wire::Writer& out) { out << spec_.service; }, call_timeout,
        [this](const Result<wire::Message>& reply) {
            base::best_effort(fmt::format("follow {}", spec_.service),
                              [&] { set_owner(reply.ok() ? reply.value().body().text() : ""); });
        });
}

void ServiceWatcher::match(const std::string& rule, std::function<void(wire::Reader)> handle) {
    matches_.push_back(
        connection_.match(fmt::format("type='signal',sender='{}',path='{}',{}", spec_.service, spec_.path, rule),
                          [this, handle = std::move(handle)](const wire::Message& message) {
                              if (message.sender() == owner_) handle(message.body());
                          }));
}

void ServiceWatcher::set_owner(std::string_view owner) {
    owner_ = owner;
    properties_call_.cancel();
    if (!spec_.on_property) return;
    if (owner_.empty()) {
        spec_.on_update(false);
        return;
    }
    properties_call_ = connection_.call(
        {wire::properties_interface, "GetAll", spec_.service, spec_.path},
        [&](wire::Writer& out) { out << spec_.interface; }, call_timeout,
        [this](const Result<wire::Message>& reply) {
            const std::string action = fmt::format("read the properties of {}", spec_.service);
            const bool was_read = base::best_effort(action, [&] {
                wire::Reader in = reply.value().body();
                read_properties(in);
            });
            if (!was_read) base::best_effort(action, [&] { spec_.on_update(false); });
        });
}

void ServiceWatcher::read_properties(wire::Reader& in) {
    in.dictionary(spec_.on_property);
    spec_.on_update(true);
}

} // namespace objectcache::device
