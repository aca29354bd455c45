#include "wire/sync.hpp"

#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "sync/outbox_actions.hpp"
#include "sync/server_bindings.hpp"

namespace objectcache::bus {
namespace {

using cache::App;

class SyncHandlers final : public SyncSkeleton {
public:
    explicit SyncHandlers(sync::ServerBindings& servers) : servers_{servers} {}

private:
    void on_set_server(Incoming& incoming, App& app) override {
        const std::string_view url = incoming.in.text();
        servers_.bind(app, url, wire::read_options<ServerOptions>(incoming.in), incoming.answer());
    }

    void on_remove_server(Incoming& incoming, App& app) override {
        servers_.unbind(app, wire::read_options<ServerOptions>(incoming.in).force, incoming.answer<bool>());
    }

    void on_status(Incoming& incoming, App& app) override {
        incoming.answer<ServerStatus>(wire::write_options<ServerStatus>)(servers_.status(app));
    }

    void on_sync(Incoming& incoming, App& app) override {
        servers_.sync(app, incoming.answer<SyncReport>(wire::write_options<SyncReport>));
    }

    void on_pending(Incoming& incoming, App& app) override {
        incoming.answer<Page<PendingChange>>(wire::write_page<PendingChange>)(
            servers_.pending(app, wire::read_options<ListOptions>(incoming.in)));
    }

    void on_retry(Incoming& incoming, App& app) override {
        sync::retry_change(servers_.around().service, app, std::string{incoming.in.text()}, incoming.answer());
        servers_.wake(app);
    }

    void on_discard(Incoming& incoming, App& app) override {
        sync::discard_change(servers_.around().service, app, std::string{incoming.in.text()}, incoming.answer());
        servers_.wake(app);
    }

    void on_conflicts(Incoming& incoming, App& app) override {
        const auto entries =
            sync::list_entries(servers_.around().service, app, true, wire::read_options<ListOptions>(incoming.in));
        Page<Conflict> page{{}, entries.next};
        for (const store::Entry& entry : entries.items) page.items.push_back(sync::describe_conflict(entry));
        incoming.answer<Page<Conflict>>(wire::write_page<Conflict>)(page);
    }

    void on_read_conflict(Incoming& incoming, App& app) override {
        sync::read_loser(servers_.around().loop, servers_.around().service, app, std::string{incoming.in.text()},
                         incoming.answer<sync::Loser>([](wire::Writer& out, const sync::Loser& loser) {
                             wire::write_options(out << wire::Fd{loser.file->get()}, loser.conflict);
                         }));
    }

    void on_resolve(Incoming& incoming, App& app) override {
        const std::string id{incoming.in.text()};
        sync::resolve_conflict(servers_.around().service, app, id, wire::side_from_name(incoming.in.text()),
                               incoming.answer<std::uint64_t>());
        servers_.wake(app);
    }

    sync::ServerBindings& servers_;
};

} // namespace

std::shared_ptr<Skeleton> sync_handlers(sync::ServerBindings& servers) {
    return std::make_shared<SyncHandlers>(servers);
}

} // namespace objectcache::bus
