#include "bus/interfaces.hpp"
#include "wire/names.hpp"

namespace objectcache::bus {

wire::Interface watch(Gateway& gateway) {
    const auto subscribe = [](cache::Service& service, Incoming& incoming, cache::App& app) {
        const std::uint32_t number = incoming.in.u32();
        const auto listener = [unread = incoming.unread, number](std::string_view kind, const std::string& id,
                                                                 Version version) {
            unread->send_event(number, kind, id, version);
        };
        service.watches().add(app, incoming.client, number, incoming.in.text(), listener);
        incoming.call.reply();
    };
    const auto unsubscribe = [](cache::Service& service, Incoming& incoming, cache::App& app) {
        service.watches().remove(app, incoming.client, incoming.in.u32());
        incoming.call.reply();
    };
    return {wire::watch_interface,
            {gateway.method("Subscribe", {{"u", "watch"}, {"s", "pattern"}}, {}, subscribe),
             gateway.method("Unsubscribe", {{"u", "watch"}}, {}, unsubscribe)},
            {{"Event", {{"u", "watch"}, {"s", "kind"}, {"s", "id"}, {"t", "version"}}}},
            {{"Version", 1U}}};
}

} // namespace objectcache::bus
