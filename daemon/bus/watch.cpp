#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/watches.hpp"

namespace objectcache::bus {
namespace {

using cache::App;

class WatchHandlers final : public WatchSkeleton {
public:
    explicit WatchHandlers(cache::Watches& watches) : watches_{watches} {}

private:
    void on_subscribe(Incoming& incoming, App& app) override {
        const std::uint32_t number = incoming.in.u32();
        const auto listener = [backpressure = incoming.backpressure,
                               number](std::string_view kind, const std::string& id, Version version) {
            backpressure->send_event(number, kind, id, version);
        };
        watches_.add(app, incoming.client, incoming.account, number, incoming.in.text(), listener);
        incoming.call.reply();
    }

    void on_unsubscribe(Incoming& incoming, App& app) override {
        watches_.remove(app, incoming.client, incoming.in.u32());
        incoming.call.reply();
    }

    cache::Watches& watches_;
};

} // namespace

std::shared_ptr<Skeleton> watch_handlers(cache::Watches& watches) {
    return std::make_shared<WatchHandlers>(watches);
}

} // namespace objectcache::bus
