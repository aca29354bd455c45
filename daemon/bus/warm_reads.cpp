#include "base/text.hpp"
#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/liveness.hpp"
#include "cache/reads.hpp"
#include "protocol/generations.hpp"
#include "protocol/limits.hpp"

namespace objectcache::bus {
namespace {

using cache::App;

class WarmReadsHandlers final : public WarmReadsSkeleton {
public:
    WarmReadsHandlers(cache::Apps& apps, cache::Reads& reads, const cache::Liveness& liveness,
                      const system::Clock& clock)
        : apps_{apps}, reads_{reads}, liveness_{liveness}, clock_{clock} {}

private:
    void on_attach(Incoming& incoming, App& app) override {
        bool hot = false;
        incoming.in.dictionary([&](wire::Entry& entry) {
            if (entry.is("hot")) hot = entry.boolean() && apps_.make_room_for_hot_table(app);
        });
        incoming.call.reply([&](wire::Writer& out) {
            out << wire::Fd{app.generations.attach()} << wire::Fd{liveness_.memory_fd()};
            out.dictionary([&] {
                out.entry("layout", protocol::generations_layout);
                if (hot) out.entry("hot", wire::Fd{app.generations.attach_hot()});
                if (hot) out.entry("uptime-ms", std::int64_t{clock_.uptime().count()});
                if (liveness_.pipe_fd() >= 0) out.entry("pipe", wire::Fd{liveness_.pipe_fd()});
            });
        });
    }

    void on_report(Incoming& incoming, App& app) override {
        std::vector<std::pair<std::string, std::uint32_t>> hits;
        incoming.in.structs([&] {
            base::check_count("ids per batch", hits.size() + 1, protocol::max_batch_items);
            std::string id = incoming.read_id(app);
            hits.emplace_back(std::move(id), incoming.in.u32());
        });
        reads_.report_hits(app, hits);
        incoming.call.reply();
    }

    cache::Apps& apps_;
    cache::Reads& reads_;
    const cache::Liveness& liveness_;
    const system::Clock& clock_;
};

} // namespace

std::shared_ptr<Skeleton> warm_reads_handlers(cache::Apps& apps, cache::Reads& reads,
                                              const cache::Liveness& liveness, const system::Clock& clock) {
    return std::make_shared<WarmReadsHandlers>(apps, reads, liveness, clock);
}

} // namespace objectcache::bus
