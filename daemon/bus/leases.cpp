#include "bus/interfaces.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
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
    protocol::check_id(id);
    service.leases().release(app, id, incoming.in.u64());
    incoming.call.reply();
}

void begin_write(cache::Service& service, Incoming& incoming, cache::App& app) {
    const auto tags = incoming.in.texts("tags", protocol::max_tags);
    WriteLeaseOptions options;
    incoming.in.dictionary([&](wire::Entry& entry) {
        if (entry.is("possible-tags")) options.possible_tags = entry.texts(protocol::max_tags);
        else if (entry.is("settle")) options.settle = entry.seconds();
    });
    service.write_leases().begin(app, incoming.client, tags, options, incoming.answer<cache::LeaseId>());
}

void end_write(cache::Service& service, Incoming& incoming, cache::App& app) {
    const cache::LeaseId lease = incoming.in.u64();
    service.write_leases().end(app, lease, incoming.in.texts("tags", protocol::max_tags),
                               incoming.answer<std::uint64_t>());
}

void abandon_write(cache::Service& service, Incoming& incoming, cache::App& app) {
    service.write_leases().abandon(app, incoming.in.u64(), incoming.answer<std::uint64_t>());
}

} // namespace

wire::Interface leases(Gateway& gateway) {
    return {wire::leases_interface,
            {gateway.method("Acquire", {{"s", "id"}}, {{"t", "lease"}}, acquire),
             gateway.method("Release", {{"s", "id"}, {"t", "lease"}}, {}, release),
             gateway.method("BeginWrite", {{"as", "tags"}}, {{"t", "lease"}}, begin_write),
             gateway.method("EndWrite", {{"t", "lease"}, {"as", "tags"}}, {{"t", "count"}}, end_write),
             gateway.method("AbandonWrite", {{"t", "lease"}}, {{"t", "count"}}, abandon_write)},
            {},
            {{"Version", 2U}}};
}

} // namespace objectcache::bus
