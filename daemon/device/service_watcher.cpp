#include "device/service_watcher.hpp"

#include "wire/names.hpp"

#include <fmt/core.h>

namespace objectcache::device {
namespace {

/// Fetches wait for the first answer, so a service that hangs must not take long to be given up on.
constexpr Duration patience = std::chrono::seconds{3};

} // namespace

ServiceWatcher::ServiceWatcher(wire::Connection& connection, Interest interest)
    : connection_{connection}, interest_{std::move(interest)} {
    matches_.push_back(connection_.follow_owner(interest_.service,
                                                [this](std::string_view, std::string_view owner) { meet(owner); }));
    if (interest_.on_property)
        match(fmt::format("interface='{}',member='PropertiesChanged',arg0='{}'", wire::properties_interface,
                          interest_.interface),
              [this](wire::Reader in) {
                  in.text();
                  take_properties(in);
              });
    if (interest_.signal != nullptr)
        match(fmt::format("interface='{}',member='{}'", interest_.interface, interest_.signal),
              interest_.on_signal);

    owner_question_ = connection_.call(
        {"org.freedesktop.DBus", "GetNameOwner", "org.freedesktop.DBus", "/org/freedesktop/DBus"},
        [&](wire::Writer& out) { out << interest_.service; }, patience,
        [this](const Result<wire::Message>& reply) {
            base::attempt([&] { meet(reply.ok() ? reply.value().body().text() : ""); });
        });
}

void ServiceWatcher::match(const std::string& rule, std::function<void(wire::Reader)> handle) {
    matches_.push_back(connection_.match(
        fmt::format("type='signal',sender='{}',path='{}',{}", interest_.service, interest_.path, rule),
        [this, handle = std::move(handle)](const wire::Message& message) {
            if (message.sender() == owner_) handle(message.body());
        }));
}

void ServiceWatcher::meet(std::string_view owner) {
    owner_ = owner;
    property_question_.reset();
    if (!interest_.on_property) return;
    if (owner_.empty()) {
        interest_.on_update(false);
        return;
    }
    property_question_ = connection_.call(
        {wire::properties_interface, "GetAll", interest_.service, interest_.path},
        [&](wire::Writer& out) { out << interest_.interface; }, patience,
        [this](const Result<wire::Message>& reply) {
            const auto taken = base::attempt([&] {
                wire::Reader in = reply.value().body();
                take_properties(in);
            });
            if (!taken.ok()) base::attempt([&] { interest_.on_update(false); });
        });
}

void ServiceWatcher::take_properties(wire::Reader& in) {
    in.dictionary(interest_.on_property);
    interest_.on_update(true);
}

} // namespace objectcache::device
