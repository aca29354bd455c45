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
    SyncHandlers(sync::ServerBindings& servers, sync::OutboxActions& outbox) : servers_{servers}, outbox_{outbox} {}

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

    void on_list_remote(Incoming& incoming, App& app) override {
        const std::string_view pattern = incoming.in.text();
        servers_.list_remote(app, pattern, wire::read_options<ListOptions>(incoming.in),
                             incoming.answer<Page<RemoteInfo>>(wire::write_page<RemoteInfo>));
    }

    void on_pending(Incoming& incoming, App& app) override {
        incoming.answer<Page<PendingChange>>(wire::write_page<PendingChange>)(
            servers_.pending(app, wire::read_options<ListOptions>(incoming.in)));
    }

    void on_retry(Incoming& incoming, App& app) override {
        outbox_.retry(app, std::string{incoming.in.text()}, incoming.answer());
    }

    void on_discard(Incoming& incoming, App& app) override {
        outbox_.discard(app, std::string{incoming.in.text()}, incoming.answer());
    }

    void on_conflicts(Incoming& incoming, App& app) override {
        incoming.answer<Page<Conflict>>(wire::write_page<Conflict>)(
            outbox_.conflicts(app, wire::read_options<ListOptions>(incoming.in)));
    }

    void on_read_conflict(Incoming& incoming, App& app) override {
        outbox_.read_loser(
            app, std::string{incoming.in.text()},
            incoming.answer<sync::LosingVersion>([](wire::Writer& out, const sync::LosingVersion& loser) {
                wire::write_options(out << wire::Fd{loser.file->get()}, loser.conflict);
            }));
    }

    void on_resolve(Incoming& incoming, App& app) override {
        const std::string id{incoming.in.text()};
        outbox_.resolve(app, id, wire::side_from_name(incoming.in.text()), incoming.answer<std::uint64_t>());
    }

    void on_orphans(Incoming& incoming, App& app) override {
        const Page<std::string> page = servers_.orphans(app, wire::read_options<ListOptions>(incoming.in));
        incoming.call.reply([&](wire::Writer& out) { out << page.items << page.next; });
    }

    void on_send_orphans(Incoming& incoming, App& app) override {
        servers_.send_orphans(app, incoming.in.text(), incoming.answer<std::uint64_t>());
    }

    void on_drop_orphans(Incoming& incoming, App& app) override {
        servers_.drop_orphans(app, incoming.in.text(), incoming.answer<std::uint64_t>());
    }

    void on_drop_hidden(Incoming& incoming, App& app) override {
        servers_.drop_hidden(app, incoming.answer<std::uint64_t>());
    }

    sync::ServerBindings& servers_;
    sync::OutboxActions& outbox_;
};

} // namespace

std::shared_ptr<Skeleton> sync_handlers(sync::ServerBindings& servers, sync::OutboxActions& outbox) {
    return std::make_shared<SyncHandlers>(servers, outbox);
}

} // namespace objectcache::bus
