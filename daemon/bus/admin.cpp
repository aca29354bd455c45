#include "bus/interfaces.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using cache::Accounts;
using cache::App;

constexpr const char* view_action = "org.objectcache.view-all";
constexpr const char* manage_action = "org.objectcache.manage";
constexpr const char* manage_own_action = "org.objectcache.manage-own";

struct Options {
    std::string key;
    bool force = false;
};

Options read_options(wire::Reader& in) {
    Options options;
    in.dictionary([&](wire::Entry& entry) {
        if (entry.is("key")) options.key = entry.text();
        else if (entry.is("force")) options.force = entry.boolean();
    });
    return options;
}

/// An app as a call names it. It is looked up only after the caller is authorised.
struct Target {
    explicit Target(wire::Reader& in) : uid{in.u32()}, app_id{in.text()} {}

    [[nodiscard]] App& in(const Accounts& accounts) const { return accounts.find(uid, app_id); }
    [[nodiscard]] const char* action_for(const cache::Client& client) const {
        return client.uid == uid ? manage_own_action : manage_action;
    }

    std::uint32_t uid;
    std::string app_id;
};

} // namespace

wire::Interface admin(Gateway& gateway, Authority& authority) {
    cache::Service& service = gateway.service();
    Accounts& accounts = service.accounts();
    // The answer from polkit may come long after the call, when the daemon has gone to rest.
    const auto guard = [&authority, &service](Incoming& incoming, const char* action, auto act) {
        const Options options = read_options(incoming.in);
        authority.authorise(incoming, action, options.key, [&service, act, force = options.force] {
            service.upkeep().note_activity();
            act(force);
        });
    };

    const auto status = [guard, &accounts](Incoming& incoming) {
        guard(incoming, view_action,
              [&accounts, done = incoming.answer<Status>(wire::write_status)](bool) { done(accounts.status({})); });
    };
    const auto set_quota = [guard, &accounts](Incoming& incoming) {
        const Target target{incoming.in};
        const std::uint64_t bytes = incoming.in.u64();
        guard(incoming, manage_action, [&accounts, target, bytes, call = incoming.call](bool) {
            accounts.set_quota(target.in(accounts), bytes == 0 ? std::nullopt : std::optional{bytes});
            call.reply();
        });
    };
    const auto reset_token = [guard, &accounts](Incoming& incoming) {
        const Target target{incoming.in};
        guard(incoming, target.action_for(incoming.client),
              [&accounts, target, done = incoming.answer<std::string>()](bool) {
                  done(accounts.reset_token(target.in(accounts)));
              });
    };
    const auto verify = [guard, &service](Incoming& incoming) {
        const auto done = incoming.answer<Verification>([](wire::Writer& out, const Verification& found) {
            out << found.objects << found.bytes << found.problems;
        });
        guard(incoming, manage_action, [&service, done](bool) { service.verifier().run(done); });
    };
    const auto dropping = [&](auto drop) {
        return [guard, &accounts, drop](Incoming& incoming) {
            const Target target{incoming.in};
            guard(incoming, target.action_for(incoming.client),
                  [&accounts, drop, target, done = incoming.answer<std::uint64_t>()](bool force) {
                      (accounts.*drop)(target.in(accounts), force, done);
                  });
        };
    };

    const wire::Argument uid{"u", "uid"};
    const wire::Argument app_id{"s", "app_id"};
    return {wire::admin_interface,
            {
                gateway.open_method("Status", {}, {{"a{sv}", "store"}, {"aa{sv}", "apps"}}, status),
                gateway.open_method("SetQuota", {uid, app_id, {"t", "bytes"}}, {}, set_quota),
                gateway.open_method("ClearApp", {uid, app_id}, {{"t", "count"}}, dropping(&Accounts::clear)),
                gateway.open_method("RemoveApp", {uid, app_id}, {{"t", "count"}}, dropping(&Accounts::remove)),
                gateway.open_method("ResetToken", {uid, app_id}, {{"s", "token"}}, reset_token),
                gateway.open_method("Verify", {}, {{"t", "objects"}, {"t", "bytes"}, {"as", "problems"}}, verify),
            },
            {},
            {{"Version", 2U}, {"KeyFile", authority.key_file()}}};
}

} // namespace objectcache::bus
