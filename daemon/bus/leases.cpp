#include "cache/leases.hpp"

#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/write_leases.hpp"
#include "protocol/accounts.hpp"
#include "protocol/limits.hpp"

namespace objectcache::bus {
namespace {

using cache::App;

class LeasesHandlers final : public LeasesSkeleton {
public:
    LeasesHandlers(cache::Leases& leases, cache::WriteLeases& write_leases)
        : leases_{leases}, write_leases_{write_leases} {}

private:
    void on_acquire(Incoming& incoming, App& app) override {
        const std::string id = incoming.read_id(app);
        cache::LeaseTerms terms;
        incoming.in.dictionary([&](wire::Entry& entry) {
            if (entry.is("timeout")) terms.timeout = entry.seconds();
            else if (entry.is("wait")) terms.wait = entry.seconds();
        });
        leases_.acquire(app, incoming.client, id, terms, incoming.answer<cache::LeaseId>());
    }

    void on_release(Incoming& incoming, App& app) override {
        const std::string id = incoming.read_id(app);
        protocol::check_stored_id(id);
        leases_.release(app, id, incoming.in.u64());
        incoming.call.reply();
    }

    void on_begin_write(Incoming& incoming, App& app) override {
        const auto tags = incoming.in.texts("tags", protocol::max_tags);
        WriteLeaseOptions options;
        incoming.in.dictionary([&](wire::Entry& entry) {
            if (entry.is("possible-tags")) options.possible_tags = entry.texts(protocol::max_tags);
            else if (entry.is("settle")) options.settle = entry.seconds();
        });
        write_leases_.begin(app, incoming.client, tags, options, incoming.answer<cache::LeaseId>());
    }

    void on_end_write(Incoming& incoming, App& app) override {
        const cache::LeaseId lease = incoming.in.u64();
        write_leases_.end(app, lease, incoming.in.texts("tags", protocol::max_tags),
                          incoming.answer<std::uint64_t>());
    }

    void on_abandon_write(Incoming& incoming, App& app) override {
        write_leases_.abandon(app, incoming.in.u64(), incoming.answer<std::uint64_t>());
    }

    cache::Leases& leases_;
    cache::WriteLeases& write_leases_;
};

} // namespace

std::shared_ptr<Skeleton> leases_handlers(cache::Leases& leases, cache::WriteLeases& write_leases) {
    return std::make_shared<LeasesHandlers>(leases, write_leases);
}

} // namespace objectcache::bus
