#include "wire/packed.hpp"

#include "bus/interfaces.hpp"
#include "sync/lookups.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using Kind = wire::PackedAnswer::Kind;

void write_batch(wire::Writer& out, const std::vector<cache::BatchAnswer>& batch) {
    std::size_t size = 0;
    for (const cache::BatchAnswer& answer : batch) size += 64 + (answer.found ? answer.found->bytes.size() : 0);
    std::string packed;
    packed.reserve(size);
    for (const cache::BatchAnswer& answer : batch) {
        if (answer.found) wire::pack_answer(packed, answer.found->description, answer.found->bytes);
        else
            wire::pack_answer(packed, answer.deferred ? Kind::Deferred : answer.remote ? Kind::Remote : Kind::Miss);
    }
    out << wire::Bytes{packed};
}

void get(const sync::Servers& servers, Incoming& incoming, cache::App& app) {
    auto ids = incoming.in.texts("ids per batch", protocol::max_batch_items);
    GetOptions options;
    bool asks = false;
    incoming.in.dictionary([&](wire::Entry& entry) {
        if (entry.is("ask-server")) asks = entry.boolean();
        else wire::read_entry(entry, options);
    });
    if (asks) {
        sync::get_many(servers, app, std::move(ids), options, options.online,
                       incoming.answer<std::vector<cache::BatchAnswer>>(write_batch));
        return;
    }
    const auto batch = sync::get_many_here(servers, app, ids, options, true);
    incoming.call.reply([&](wire::Writer& out) { write_batch(out, batch); });
}

void write_outcomes(wire::Writer& out, const cache::Writes::Outcomes& outcomes) {
    std::string packed;
    for (const auto& outcome : outcomes) {
        if (outcome.ok()) wire::pack_answer(packed, outcome.value());
        else wire::pack_answer(packed, outcome.error());
    }
    out << wire::Bytes{packed};
}

void put(cache::Service& service, Incoming& incoming, cache::App& app) {
    std::vector<cache::BatchItem> items;
    for (protocol::Unpacker in{incoming.in.bytes()}; !in.at_end();) {
        protocol::check_count("objects per batch", items.size() + 1, protocol::max_batch_items);
        wire::PackedPut next = wire::unpack_put(in);
        protocol::check_count("tags", next.options.tags.size(), protocol::max_tags);
        items.push_back({{std::string{next.id}, std::move(next.options), next.lease}, next.data});
    }
    service.writes().put_many(app, items, incoming.answer<cache::Writes::Outcomes>(write_outcomes));
}

} // namespace

wire::Interface packed(Gateway& gateway, sync::Servers& servers) {
    return {wire::packed_interface,
            {gateway.method("Get", {{"as", "ids"}}, {{"ay", "answers"}}, with(servers, get)),
             gateway.method("Put", {{"ay", "records"}}, {{"ay", "answers"}}, put)},
            {},
            {{"Version", 1U}}};
}

} // namespace objectcache::bus
