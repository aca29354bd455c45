#include "wire/sync.hpp"

#include "bus/interfaces.hpp"
#include "sync/outbox_actions.hpp"
#include "sync/server_bindings.hpp"
#include "wire/names.hpp"

namespace objectcache::bus {
namespace {

using cache::App;
using sync::ServerBindings;

void set_server(ServerBindings& servers, Incoming& incoming, App& app) {
    const std::string_view url = incoming.in.text();
    servers.bind(app, url, wire::read_options<ServerOptions>(incoming.in), incoming.answer());
}

void remove_server(ServerBindings& servers, Incoming& incoming, App& app) {
    servers.unbind(app, wire::read_options<ServerOptions>(incoming.in).force, incoming.answer<bool>());
}

void status(ServerBindings& servers, Incoming& incoming, App& app) {
    incoming.answer<ServerStatus>(wire::write_options<ServerStatus>)(servers.status(app));
}

void run(ServerBindings& servers, Incoming& incoming, App& app) {
    servers.sync(app, incoming.answer<SyncReport>(wire::write_options<SyncReport>));
}

void pending(ServerBindings& servers, Incoming& incoming, App& app) {
    incoming.answer<Page<PendingChange>>(wire::write_page<PendingChange>)(
        servers.pending(app, wire::read_options<ListOptions>(incoming.in)));
}

template <auto Decide>
void decide(ServerBindings& servers, Incoming& incoming, App& app) {
    Decide(servers.around().service, app, std::string{incoming.in.text()}, incoming.answer());
    servers.wake(app);
}

void conflicts(ServerBindings& servers, Incoming& incoming, App& app) {
    const auto entries =
        sync::list_entries(servers.around().service, app, true, wire::read_options<ListOptions>(incoming.in));
    Page<Conflict> page{{}, entries.next};
    for (const store::Entry& entry : entries.items) page.items.push_back(sync::describe_conflict(entry));
    incoming.answer<Page<Conflict>>(wire::write_page<Conflict>)(page);
}

void read_conflict(ServerBindings& servers, Incoming& incoming, App& app) {
    sync::read_loser(servers.around().loop, servers.around().service, app, std::string{incoming.in.text()},
                     incoming.answer<sync::Loser>([](wire::Writer& out, const sync::Loser& loser) {
                         wire::write_options(out << wire::Fd{loser.file->get()}, loser.conflict);
                     }));
}

void resolve(ServerBindings& servers, Incoming& incoming, App& app) {
    const std::string id{incoming.in.text()};
    sync::resolve_conflict(servers.around().service, app, id, wire::side_from_name(incoming.in.text()),
                           incoming.answer<std::uint64_t>());
    servers.wake(app);
}

} // namespace

wire::Interface syncing(Gateway& gateway, ServerBindings& servers) {
    const auto method = [&](const char* name, Gateway::Arguments in, Gateway::Arguments out, auto handle) {
        return gateway.method(name, std::move(in), std::move(out), with(servers, handle));
    };
    const wire::Argument id{"s", "id"};
    const wire::Argument next{"s", "next"};
    return {wire::sync_interface,
            {
                method("SetServer", {{"s", "url"}}, {}, set_server),
                method("RemoveServer", {}, {{"b", "existed"}}, remove_server),
                method("Status", {}, {{"a{sv}", "status"}}, status),
                method("Sync", {}, {{"a{sv}", "report"}}, run),
                method("Pending", {}, {{"aa{sv}", "changes"}, next}, pending),
                method("Retry", {id}, {}, decide<sync::retry_change>),
                method("Discard", {id}, {}, decide<sync::discard_change>),
                method("Conflicts", {}, {{"aa{sv}", "conflicts"}, next}, conflicts),
                method("ReadConflict", {id}, {{"h", "file"}, {"a{sv}", "conflict"}}, read_conflict),
                method("Resolve", {id, {"s", "keep"}}, {{"t", "earlier"}}, resolve),
            },
            {},
            {{"Version", 1U}}};
}

} // namespace objectcache::bus
