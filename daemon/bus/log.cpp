#include "bus/interfaces.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

void read(cache::Service& service, Incoming& incoming, cache::App& app) {
    service.log().read(app, wire::read_options<ListOptions>(incoming.in),
                       incoming.answer<Page<Request>>(wire::write_requests));
}

void erase(cache::Service& service, Incoming& incoming, cache::App& app) {
    service.log().erase(app.key(), incoming.answer());
}

} // namespace

wire::Interface log(Gateway& gateway) {
    return {wire::log_interface,
            {gateway.method("Read", {}, {{"a(sstxb)", "requests"}, {"s", "next"}}, read),
             gateway.method("Erase", {}, {}, erase)},
            {},
            {{"Version", 1U}}};
}

} // namespace objectcache::bus
