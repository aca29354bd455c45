#include "device/service_watcher.hpp"

#include "wire/names.hpp"

#include <fmt/core.h>

namespace objectcache::device {
namespace {

/// Fetches wait for the first answer, so a service that hangs must not on_reply long to be given up on.
constexpr Duration call_timeout = std::chrono::seconds{3};

} // namespace

ServiceWatcher::ServiceWatcher(wire::Connection& connection, Subscription subscription)
    : connection_{connection}, subscription_{std::move(subscription)} {
    matches_.push_back(connection_.follow_owner(
        subscription_.service, [this](std::string_view, std::string_view owner) { set_owner(owner); }));
    if (subscription_.on_property)
        match(fmt::format("interface='{}',member='PropertiesChanged',arg0='{}'", wire::properties_interface,
                          subscription_.interface),
              [this](wire::Reader in) {
                  in.text();
                  read_properties(in);
              });
    if (subscription_.signal != nullptr)
        match(fmt::format("interface='{}',member='{}'", subscription_.interface, subscription_.signal),
              subscription_.on_signal);

    owner_call_ = connection_.call(
        {"org.freedesktop.DBus", "GetNameOwner", "org.freedesktop.DBus", "/org/freedesktop/DBus"},
        [&](wire::Writer& out) { out << subscription_.service; }, call_timeout,
        [this](const Result<wire::Message>& reply) {
            base::attempt([&] { set_owner(reply.ok() ? reply.value().body().text() : ""); });
        });
}

void ServiceWatcher::match(const std::string& rule, std::function<void(wire::Reader)> handle) {
    matches_.push_back(connection_.match(
        fmt::format("type='signal',sender='{}',path='{}',{}", subscription_.service, subscription_.path, rule),
        [this, handle = std::move(handle)](const wire::Message& message) {
            if (message.sender() == owner_) handle(message.body());
        }));
}

void ServiceWatcher::set_owner(std::string_view owner) {
    owner_ = owner;
    properties_call_.reset();
    if (!subscription_.on_property) return;
    if (owner_.empty()) {
        subscription_.on_update(false);
        return;
    }
    properties_call_ = connection_.call(
        {wire::properties_interface, "GetAll", subscription_.service, subscription_.path},
        [&](wire::Writer& out) { out << subscription_.interface; }, call_timeout,
        [this](const Result<wire::Message>& reply) {
            const auto taken = base::attempt([&] {
                wire::Reader in = reply.value().body();
                read_properties(in);
            });
            if (!taken.ok()) base::attempt([&] { subscription_.on_update(false); });
        });
}

void ServiceWatcher::read_properties(wire::Reader& in) {
    in.dictionary(subscription_.on_property);
    subscription_.on_update(true);
}

} // namespace objectcache::device
