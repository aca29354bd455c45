#include "protocol/http.hpp"
#include "protocol/sets.hpp"
#include "state.hpp"
#include "wire/hoard.hpp"
#include "wire/names.hpp"
#include "wire/sync.hpp"

namespace objectcache {
namespace {

using namespace std::chrono_literals;
using client::plain;
using client::Reply;
using client::Session;
using client::value_in;

/// Each waits its turn behind the app's other changes to its sets.
Reply call(Session& session, const char* method, const wire::Fill& fill) {
    return session.call({wire::hoard_interface, method}, fill, {.slow = true});
}

void add(client::State& state, std::string_view set, const std::vector<std::string>& ids,
         const HoardOptions& options, bool replace) {
    protocol::check_own_set(set);
    protocol::check_members(ids);
    for (const std::string& key : options.keys) protocol::check_cache_key(key);
    state.report_hits();
    call(*state.session, "Add", [&](wire::Writer& out) {
        (out << set << ids).dictionary([&] {
            wire::write_entries(out, options);
            out.entry("replace", replace);
        });
    });
}

Reply ask(Session& session, const char* method, std::string_view set, Duration wait = {}) {
    return call(session, method, [&](wire::Writer& out) {
        wire::write_options(out, wire::HoardQuestion{std::string{set}, wait});
    });
}

} // namespace

void Cache::set_context(std::string_view key, std::string_view value) {
    state_->report_hits();
    call(*state_->session, "SetContext", plain(key, value));
}

bool Cache::clear_context(std::string_view key) {
    return call(*state_->session, "ClearContext", plain(key)).body().boolean();
}

void Cache::follow_context(std::string_view key, std::string_view value, const Trigger& trigger) {
    call(*state_->session, "Follow", [&](wire::Writer& out) { wire::write_options(out << key << value, trigger); });
}

bool Cache::unfollow_context(std::string_view key, std::string_view value) {
    return call(*state_->session, "Unfollow", plain(key, value)).body().boolean();
}

std::vector<Situation> Cache::contexts() {
    const Reply reply = call(*state_->session, "Contexts", plain());
    wire::Reader in = reply.body();
    return wire::read_list<Situation>(in);
}

void Cache::set_context_level(std::string_view key, int level) {
    const auto number = static_cast<std::uint32_t>(level);
    call(*state_->session, "DefineKey", plain(key, number));
}

std::map<std::string, int> Cache::context_levels() {
    const Reply reply = call(*state_->session, "Contexts", plain());
    wire::Reader in = reply.body();
    (void)wire::read_list<Situation>(in);
    std::map<std::string, int> levels;
    in.structs([&] {
        int& level = levels[std::string{in.text()}];
        level = static_cast<int>(in.u32());
    });
    return levels;
}

void Cache::hoard(std::string_view set, const std::vector<std::string>& ids, const HoardOptions& options) {
    add(*state_, set, ids, options, false);
}

void Cache::replace_hoard(std::string_view set, const std::vector<std::string>& ids, const HoardOptions& options) {
    add(*state_, set, ids, options, true);
}

std::uint64_t Cache::unhoard(std::string_view set, const std::vector<std::string>& ids) {
    protocol::check_members(ids);
    return call(*state_->session, "Remove", plain(set, ids)).body().u64();
}

bool Cache::drop_hoard(std::string_view set) {
    return call(*state_->session, "Drop", plain(set)).body().boolean();
}

std::vector<SetMember> Cache::hoard_members(std::string_view set) {
    return client::all_pages<SetMember>([&](const ListOptions& options) {
        const Reply reply =
            call(*state_->session, "Members", [&](wire::Writer& out) { wire::write_options(out << set, options); });
        wire::Reader in = reply.body();
        return wire::read_page<SetMember>(in);
    });
}

HoardStatus Cache::create_snapshot(std::string_view name, const std::vector<std::string>& ids,
                                   const HoardOptions& options, const HoardObserver& on_progress) {
    replace_hoard(protocol::snapshot_set(name), ids, options);
    return await_hoard(protocol::snapshot_set(name), on_progress);
}

bool Cache::remove_snapshot(std::string_view name) {
    return call(*state_->session, "RemoveSnapshot", plain(name)).body().boolean();
}

HoardStatus Cache::hoard_status(std::string_view set) {
    return value_in<HoardStatus>(ask(*state_->session, "Status", set));
}

HoardStatus Cache::await_hoard(std::string_view set, const HoardObserver& on_progress) {
    for (Duration wait = on_progress ? 250ms : 60s;;) {
        const auto status = value_in<HoardStatus>(ask(*state_->session, "Status", set, wait));
        if (!status.busy) return status;
        if (!on_progress) continue;
        on_progress(status);
        // Each answer looks up every member.
        std::uint64_t members = 0;
        for (const SetStatus& each : status.sets) members += each.objects;
        wait = 250ms + Duration{members / 10};
    }
}

void Cache::fetch_hoard(std::string_view set) {
    ask(*state_->session, "Fetch", set);
}

HoardSettings Cache::configure_hoard(const HoardSettings& changes) {
    return value_in<HoardSettings>(
        call(*state_->session, "Configure", [&](wire::Writer& out) { wire::write_options(out, changes); }));
}

} // namespace objectcache
