#include "bus/interfaces.hpp"
#include "wire/names.hpp"

namespace objectcache::bus {
namespace {

void acquire(cache::Service& service, Incoming& incoming, cache::App& app) {
    const std::string id{incoming.in.text()};
    cache::LeaseTerms terms;
    incoming.in.dictionary([&](wire::Entry& entry) {
        if (entry.is("timeout")) terms.timeout = entry.seconds();
        else if (entry.is("wait")) terms.wait = entry.seconds();
    });
    service.leases().acquire(app, incoming.client, id, terms, incoming.answer<cache::LeaseId>());
}

void release(cache::Service& service, Incoming& incoming, cache::App& app) {
    const std::string id{incoming.in.text()};
    service.leases().release(app, id, incoming.in.u64());
    incoming.call.reply();
}

} // namespace

wire::Interface leases(Gateway& gateway) {
    return {wire::leases_interface,
            {gateway.method("Acquire", {{"s", "id"}}, {{"t", "lease"}}, acquire),
             gateway.method("Release", {{"s", "id"}, {"t", "lease"}}, {}, release)},
            {},
            {{"Version", 1U}}};
}

} // namespace objectcache::bus
