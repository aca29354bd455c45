#include "wire/packed.hpp"

#include "bus/interfaces.hpp"
#include "sync/lookups.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using Kind = wire::PackedAnswer::Kind;

template <bool InFile>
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
    const bool is_filed = InFile && packed.size() >= wire::smallest_packed_file;
    out << wire::Bytes{is_filed ? std::string_view{} : packed};
    if (InFile)
        out.container('a', "h", [&] {
            if (is_filed) out << wire::Fd{base::sealed_copy(packed).get()};
        });
}

/// `asked` is an uptime from before they were read.
void keep_hot(protocol::HotTable& table, const std::vector<std::string>& ids,
              const std::vector<cache::BatchAnswer>& batch, Duration asked) {
    std::string record;
    for (std::size_t i = 0; i < ids.size(); ++i) {
        const auto& found = batch[i].found;
        if (!found || !found->description.stamp || found->description.info.stale ||
            found->bytes.size() > protocol::HotTable::largest_record)
            continue;
        record.clear();
        base::Packer{record}(ids[i], asked);
        wire::pack_answer(record, found->description, found->bytes);
        table.add(ids[i], record);
    }
}

template <bool InFile>
void get_packed(const sync::ServerBindings& servers, Incoming& incoming, cache::App& app) {
    auto ids = incoming.in.texts("ids per batch", protocol::max_batch_items);
    GetOptions options;
    bool asks = false;
    incoming.in.dictionary([&](wire::Entry& entry) {
        if (entry.is("ask-server")) asks = entry.boolean();
        else wire::read_entry(entry, options);
    });
    if (asks) {
        sync::get_many(servers, app, std::move(ids), options, options.online,
                       incoming.answer<std::vector<cache::BatchAnswer>>(write_batch<InFile>));
        return;
    }
    const Duration asked = servers.around().service.store().uptime();
    const auto batch = sync::get_many_here(servers, app, ids, options, true);
    incoming.call.reply([&](wire::Writer& out) { write_batch<InFile>(out, batch); });
    if (protocol::HotTable* table = app.generations.hot()) keep_hot(*table, ids, batch, asked);
}

void write_packed_outcomes(wire::Writer& out, const cache::Writes::Outcomes& outcomes) {
    std::string packed;
    for (const auto& outcome : outcomes) {
        if (outcome.ok()) wire::pack_answer(packed, outcome.value());
        else wire::pack_answer(packed, outcome.error());
    }
    out << wire::Bytes{packed};
}

void put_packed(cache::Service& service, Incoming& incoming, cache::App& app) {
    std::vector<cache::BatchItem> items;
    std::string_view records = incoming.in.bytes();
    std::string filed;
    incoming.in.dictionary([&](wire::Entry& entry) {
        if (entry.is("file")) records = filed = wire::read_packed_file(entry.descriptor().get());
    });
    for (base::Unpacker in{records}; !in.at_end();) {
        base::check_count("objects per batch", items.size() + 1, protocol::max_batch_items);
        wire::PackedPut next = wire::unpack_put(in);
        base::check_count("tags", next.options.tags.size(), protocol::max_tags);
        items.push_back({{std::string{next.id}, std::move(next.options), next.lease}, next.data});
    }
    service.writes().put_many(app, items, incoming.answer<cache::Writes::Outcomes>(write_packed_outcomes));
}

} // namespace

wire::Interface packed(Gateway& gateway, sync::ServerBindings& servers) {
    return {wire::packed_interface,
            {gateway.method("Get", {{"as", "ids"}}, {{"ay", "answers"}}, with(servers, get_packed<false>)),
             gateway.method("GetMany", {{"as", "ids"}}, {{"ay", "answers"}, {"ah", "file"}},
                            with(servers, get_packed<true>)),
             gateway.method("Put", {{"ay", "records"}}, {{"ay", "answers"}}, put_packed)},
            {},
            {{"Version", 2U}}};
}

} // namespace objectcache::bus
