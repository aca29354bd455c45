#include "base/text.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
#include "state.hpp"
#include "wire/names.hpp"
#include "wire/sync.hpp"

namespace objectcache {
namespace {

using client::plain;
using client::Reply;
using client::value_in;
using wire::sync_interface;

template <class Item>
std::vector<Item> list_all(client::Session& session, const char* method) {
    return client::all_pages<Item>([&](const ListOptions& options) {
        const Reply reply =
            session.call({sync_interface, method}, [&](wire::Writer& out) { wire::write_options(out, options); });
        wire::Reader in = reply.body();
        return wire::read_page<Item>(in);
    });
}

std::uint64_t settle_orphans(client::Session& session, const char* method, std::string_view pattern) {
    base::check_text("pattern", pattern, protocol::max_pattern_bytes);
    return session.call({sync_interface, method}, plain(pattern), {.slow = true}).body().u64();
}

} // namespace

void Cache::set_server(std::string_view url, const ServerOptions& options) {
    // A daemon that cannot adopt would ignore the option, but it fails on this.
    if (options.adopt)
        state_->session->call({sync_interface, "Orphans"},
                              [](wire::Writer& out) { wire::write_options(out, ListOptions{.limit = 1}); });
    state_->session->call({sync_interface, "SetServer"},
                          [&](wire::Writer& out) { wire::write_options(out << url, options); }, {.slow = true});
}

bool Cache::remove_server(bool force) {
    const auto fill = [&](wire::Writer& out) { wire::write_options(out, ServerOptions{.force = force}); };
    return state_->session->call({sync_interface, "RemoveServer"}, fill, {.slow = true}).body().boolean();
}

ServerStatus Cache::server_status() {
    return value_in<ServerStatus>(state_->session->call({sync_interface, "Status"}, plain()));
}

SyncReport Cache::sync() {
    state_->report_hits();
    return value_in<SyncReport>(state_->session->call({sync_interface, "Sync"}, plain(), {.slow = true}));
}

std::vector<RemoteInfo> Cache::list_remote(std::string_view pattern) {
    return client::all_pages<RemoteInfo>(
        [&](const ListOptions& options) { return list_remote_page(pattern, options); });
}

Page<RemoteInfo> Cache::list_remote_page(std::string_view pattern, const ListOptions& options) {
    base::check_text("pattern", pattern, protocol::max_pattern_bytes);
    const auto fill = [&](wire::Writer& out) { wire::write_options(out << pattern, options); };
    const Reply reply = state_->session->call({sync_interface, "ListRemote"}, fill, {.slow = true});
    wire::Reader in = reply.body();
    return wire::read_page<RemoteInfo>(in);
}

std::vector<PendingChange> Cache::pending() {
    return list_all<PendingChange>(*state_->session, "Pending");
}

void Cache::retry_change(std::string_view id) {
    protocol::check_id(id);
    state_->session->call({sync_interface, "Retry"}, plain(id));
}

void Cache::discard_change(std::string_view id) {
    protocol::check_id(id);
    state_->session->call({sync_interface, "Discard"}, plain(id), {.repeatable = false});
}

std::vector<Conflict> Cache::conflicts() {
    return list_all<Conflict>(*state_->session, "Conflicts");
}

std::optional<Object> Cache::read_conflict(std::string_view id) {
    protocol::check_id(id);
    const Reply reply = state_->session->call({sync_interface, "ReadConflict"}, plain(id), {.slow = true});
    wire::Reader in = reply.body();
    const auto body = std::make_shared<client::Body>();
    body->file = in.descriptor();
    const auto conflict = wire::read_options<Conflict>(in);
    if (conflict.removal) return std::nullopt;
    body->info = {.id = conflict.id,
                  .type = conflict.type,
                  .size = conflict.size,
                  .stored = false,
                  .created = conflict.time,
                  .modified = conflict.time};
    if (conflict.size == 0) body->file = {};
    return Object{body};
}

std::uint64_t Cache::resolve_conflict(std::string_view id, Side keep) {
    protocol::check_id(id);
    const std::string_view side = to_string(keep);
    return state_->session->call({sync_interface, "Resolve"}, plain(id, side), {.repeatable = false}).body().u64();
}

std::vector<std::string> Cache::orphans() {
    return client::all_pages<std::string>([&](const ListOptions& options) {
        const Reply reply = state_->session->call({sync_interface, "Orphans"},
                                                  [&](wire::Writer& out) { wire::write_options(out, options); });
        wire::Reader in = reply.body();
        return Page<std::string>{in.texts(), std::string{in.text()}};
    });
}

std::uint64_t Cache::send_orphans(std::string_view pattern) {
    return settle_orphans(*state_->session, "SendOrphans", pattern);
}

std::uint64_t Cache::drop_orphans(std::string_view pattern) {
    return settle_orphans(*state_->session, "DropOrphans", pattern);
}

std::uint64_t Cache::drop_hidden() {
    return state_->session->call({sync_interface, "DropHidden"}, plain(), {.slow = true}).body().u64();
}

} // namespace objectcache
