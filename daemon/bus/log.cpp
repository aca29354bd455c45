#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/request_log.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using cache::App;

class LogHandlers final : public LogSkeleton {
public:
    explicit LogHandlers(cache::RequestLog& log) : log_{log} {}

private:
    void on_read(Incoming& incoming, App& app) override {
        log_.read(app, incoming.account, wire::read_options<ListOptions>(incoming.in),
                  incoming.answer<Page<Request>>(wire::write_requests));
    }

    void on_erase(Incoming& incoming, App& app) override {
        if (incoming.account.empty()) log_.erase(app.key(), incoming.answer());
        else
            log_.erase_account(app.key(), incoming.account,
                               incoming.answer<std::uint64_t>([](wire::Writer&, auto) {}));
    }

    cache::RequestLog& log_;
};

} // namespace

std::shared_ptr<Skeleton> log_handlers(cache::RequestLog& log) {
    return std::make_shared<LogHandlers>(log);
}

} // namespace objectcache::bus
