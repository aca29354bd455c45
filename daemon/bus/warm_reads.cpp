#include "bus/interfaces.hpp"
#include "wire/names.hpp"

namespace objectcache::bus {
namespace {

void report(cache::Service& service, Incoming& incoming, cache::App& app) {
    std::vector<std::pair<std::string, std::uint32_t>> hits;
    incoming.in.structs([&] {
        base::check_count("ids per batch", hits.size() + 1, protocol::max_batch_items);
        const std::string_view id = incoming.in.text();
        hits.emplace_back(id, incoming.in.u32());
    });
    service.reads().report_hits(app, hits);
    incoming.call.reply();
}

} // namespace

wire::Interface warm_reads(Gateway& gateway, const cache::Liveness& liveness) {
    const auto attach = [&liveness](cache::Service& service, Incoming& incoming, cache::App& app) {
        bool hot = false;
        incoming.in.dictionary([&](wire::Entry& entry) {
            if (entry.is("hot")) hot = entry.boolean() && service.apps().make_room_for_hot_table(app);
        });
        incoming.call.reply([&](wire::Writer& out) {
            out << wire::Fd{app.generations.attach()} << wire::Fd{liveness.memory_fd()};
            out.dictionary([&] {
                out.entry("layout", protocol::generations_layout);
                if (hot) out.entry("hot", wire::Fd{app.generations.attach_hot()});
                if (hot) out.entry("uptime-ms", std::int64_t{service.store().uptime().count()});
                if (liveness.pipe_fd() >= 0) out.entry("pipe", wire::Fd{liveness.pipe_fd()});
            });
        });
    };
    return {wire::warm_reads_interface,
            {gateway.method("Attach", {}, {{"h", "generations"}, {"h", "lifeline"}, {"a{sv}", "details"}}, attach),
             gateway.method("Report", {{"a(su)", "hits"}}, {}, report)},
            {},
            {{"Version", 2U}}};
}

} // namespace objectcache::bus
