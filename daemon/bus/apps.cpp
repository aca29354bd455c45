#include "bus/interfaces.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

std::optional<std::string> read_chosen_token(wire::Reader& in) {
    std::optional<std::string> token;
    in.dictionary([&](wire::Entry& entry) {
        if (entry.is("token")) token = entry.text();
    });
    return token;
}

} // namespace

wire::Interface apps(Gateway& gateway) {
    cache::Registrations& registrations = gateway.service().registrations();
    const auto by_app_id = [&](const char* name, auto act) {
        return gateway.open_method(
            name, {{"s", "app_id"}}, {{"s", "token"}}, [&registrations, act](Incoming& incoming) {
                const std::string app_id{incoming.in.text()};
                incoming.answer<std::string>()(
                    (registrations.*act)(incoming.client, app_id, read_chosen_token(incoming.in)));
            });
    };
    const auto rotate = [](cache::Service& service, Incoming& incoming, cache::App& app) {
        incoming.answer<std::string>()(service.registrations().rotate_token(app, read_chosen_token(incoming.in)));
    };
    const auto status = [](cache::Service& service, Incoming& incoming, cache::App&) {
        incoming.answer<Status>(wire::write_status)(service.registrations().status(incoming.client.uid));
    };
    return {wire::apps_interface,
            {by_app_id("Register", &cache::Registrations::register_app),
             by_app_id("Recover", &cache::Registrations::recover),
             gateway.method("RotateToken", {}, {{"s", "new_token"}}, rotate),
             gateway.method("Status", {}, {{"a{sv}", "store"}, {"aa{sv}", "apps"}}, status)},
            {},
            {{"Version", 1U}, {"StoreId", gateway.service().store_id()}}};
}

} // namespace objectcache::bus
