#include "wire/packed.hpp"

#include "bus/interfaces.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using Kind = wire::PackedAnswer::Kind;

void get(cache::Service& service, Incoming& incoming, cache::App& app) {
    const auto ids = incoming.in.texts("ids per batch", protocol::max_batch_items);
    const auto batch = service.reads().get_many(app, ids, wire::read_options<GetOptions>(incoming.in));
    std::size_t size = 0;
    for (const cache::BatchAnswer& answer : batch) size += 64 + (answer.found ? answer.found->bytes.size() : 0);
    std::string packed;
    packed.reserve(size);
    for (const cache::BatchAnswer& answer : batch) {
        if (answer.found) wire::pack_answer(packed, answer.found->description, answer.found->bytes);
        else wire::pack_answer(packed, answer.deferred ? Kind::Deferred : Kind::Miss);
    }
    incoming.call.reply([&](wire::Writer& out) { out << wire::Bytes{packed}; });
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

wire::Interface packed(Gateway& gateway) {
    return {wire::packed_interface,
            {gateway.method("Get", {{"as", "ids"}}, {{"ay", "answers"}}, get),
             gateway.method("Put", {{"ay", "records"}}, {{"ay", "answers"}}, put)},
            {},
            {{"Version", 1U}}};
}

} // namespace objectcache::bus
