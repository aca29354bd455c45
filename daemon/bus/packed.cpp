#include "wire/packed.hpp"

#include "base/text.hpp"
#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/read_through.hpp"
#include "cache/writes.hpp"
#include "protocol/hot_table.hpp"
#include "protocol/limits.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using cache::App;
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
    const bool uses_file = InFile && packed.size() >= wire::smallest_packed_file;
    out << wire::Bytes{uses_file ? std::string_view{} : packed};
    if (InFile)
        out.container('a', "h", [&] {
            if (uses_file) out << wire::Fd{base::sealed_copy(packed).get()};
        });
}

/// `asked` is an uptime from before they were read.
void add_to_hot_table(protocol::HotTable& table, const std::vector<std::string>& ids,
                      const std::vector<cache::BatchAnswer>& batch, Duration asked) {
    std::string record;
    for (std::size_t i = 0; i < ids.size(); ++i) {
        const auto& found = batch[i].found;
        if (!found || !found->suits_hot_table()) continue;
        record.clear();
        base::Packer{record}(ids[i], asked);
        wire::pack_answer(record, found->description, found->bytes);
        table.add(ids[i], record);
    }
}

void write_packed_outcomes(wire::Writer& out, const cache::Writes::Outcomes& outcomes) {
    std::string packed;
    for (const auto& outcome : outcomes) {
        if (outcome.ok()) wire::pack_answer(packed, outcome.value());
        else wire::pack_answer(packed, outcome.error());
    }
    out << wire::Bytes{packed};
}

class PackedHandlers final : public PackedSkeleton {
public:
    PackedHandlers(cache::Writes& writes, cache::ReadThrough& read_through, const system::Clock& clock)
        : writes_{writes}, read_through_{read_through}, clock_{clock} {}

private:
    void on_get(Incoming& incoming, App& app) override { get<false>(incoming, app); }
    void on_get_many(Incoming& incoming, App& app) override { get<true>(incoming, app); }

    void on_put(Incoming& incoming, App& app) override {
        std::vector<cache::BatchItem> items;
        std::string_view records = incoming.in.bytes();
        std::string file_content;
        incoming.in.dictionary([&](wire::Entry& entry) {
            if (entry.is("file")) records = file_content = wire::read_packed_file(entry.descriptor().get());
        });
        for (base::Unpacker in{records}; !in.at_end();) {
            base::check_count("objects per batch", items.size() + 1, protocol::max_batch_items);
            wire::PackedPut next = wire::unpack_put(in);
            base::check_count("tags", next.options.tags.size(), protocol::max_tags);
            items.push_back({{incoming.stored_id(app, next.id), std::move(next.options), next.lease}, next.data});
        }
        writes_.put_many(app, items, incoming.answer<cache::Writes::Outcomes>(write_packed_outcomes));
    }

    template <bool InFile>
    void get(Incoming& incoming, App& app) {
        auto ids = incoming.stored_ids(app, incoming.in.texts("ids per batch", protocol::max_batch_items));
        GetOptions options;
        bool asks_server = false;
        incoming.in.dictionary([&](wire::Entry& entry) {
            if (entry.is("ask-server")) asks_server = entry.boolean();
            else wire::read_entry(entry, options);
        });
        if (asks_server) {
            read_through_.get_many(app, std::move(ids), options, options.online,
                                   incoming.answer<std::vector<cache::BatchAnswer>>(write_batch<InFile>));
            return;
        }
        const Duration asked = clock_.uptime();
        const auto batch = read_through_.get_many_here(app, ids, options, true);
        incoming.call.reply([&](wire::Writer& out) { write_batch<InFile>(out, batch); });
        if (protocol::HotTable* table = app.generations.hot()) add_to_hot_table(*table, ids, batch, asked);
    }

    cache::Writes& writes_;
    cache::ReadThrough& read_through_;
    const system::Clock& clock_;
};

} // namespace

std::shared_ptr<Skeleton> packed_handlers(cache::Writes& writes, cache::ReadThrough& read_through,
                                          const system::Clock& clock) {
    return std::make_shared<PackedHandlers>(writes, read_through, clock);
}

} // namespace objectcache::bus
