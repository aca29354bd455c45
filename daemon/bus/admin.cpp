#include "bus/interfaces.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using cache::App;
using cache::Registrations;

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

    [[nodiscard]] App& in(const Registrations& registrations) const { return registrations.find(uid, app_id); }
    [[nodiscard]] const char* action_for(const cache::Client& client) const {
        return client.uid == uid ? manage_own_action : manage_action;
    }

    std::uint32_t uid;
    std::string app_id;
};

} // namespace

wire::Interface admin(Gateway& gateway, Authorizer& authorizer) {
    cache::Service& service = gateway.service();
    Registrations& registrations = service.registrations();
    // The answer from polkit may come long after the call, when the daemon has gone to rest.
    const auto guard = [&authorizer, &service](Incoming& incoming, const char* action, auto act) {
        const Options options = read_options(incoming.in);
        authorizer.authorise(incoming, action, options.key, [&service, act, force = options.force] {
            service.store().note_activity();
            act(force);
        });
    };

    const auto status = [guard, &registrations](Incoming& incoming) {
        guard(incoming, view_action, [&registrations, done = incoming.answer<Status>(wire::write_status)](bool) {
            done(registrations.status({}));
        });
    };
    const auto set_quota = [guard, &registrations](Incoming& incoming) {
        const Target target{incoming.in};
        const std::uint64_t bytes = incoming.in.u64();
        guard(incoming, manage_action, [&registrations, target, bytes, call = incoming.call](bool) {
            registrations.set_quota(target.in(registrations), bytes == 0 ? std::nullopt : std::optional{bytes});
            call.reply();
        });
    };
    const auto reset_token = [guard, &registrations](Incoming& incoming) {
        const Target target{incoming.in};
        guard(incoming, target.action_for(incoming.client),
              [&registrations, target, done = incoming.answer<std::string>()](bool) {
                  done(registrations.reset_token(target.in(registrations)));
              });
    };
    const auto verify = [guard, &service](Incoming& incoming) {
        const auto done = incoming.answer<Verification>([](wire::Writer& out, const Verification& found) {
            out << found.objects << found.bytes << found.problems;
        });
        guard(incoming, manage_action, [&service, done](bool) { service.verifier().run(done); });
    };
    const auto dropping = [&](auto drop) {
        return [guard, &registrations, drop](Incoming& incoming) {
            const Target target{incoming.in};
            guard(incoming, target.action_for(incoming.client),
                  [&registrations, drop, target, done = incoming.answer<std::uint64_t>()](bool force) {
                      (registrations.*drop)(target.in(registrations), force, done);
                  });
        };
    };

    const wire::Argument uid{"u", "uid"};
    const wire::Argument app_id{"s", "app_id"};
    return {wire::admin_interface,
            {
                gateway.open_method("Status", {}, {{"a{sv}", "store"}, {"aa{sv}", "apps"}}, status),
                gateway.open_method("SetQuota", {uid, app_id, {"t", "bytes"}}, {}, set_quota),
                gateway.open_method("ClearApp", {uid, app_id}, {{"t", "count"}}, dropping(&Registrations::clear)),
                gateway.open_method("RemoveApp", {uid, app_id}, {{"t", "count"}}, dropping(&Registrations::remove)),
                gateway.open_method("ResetToken", {uid, app_id}, {{"s", "token"}}, reset_token),
                gateway.open_method("Verify", {}, {{"t", "objects"}, {"t", "bytes"}, {"as", "problems"}}, verify),
            },
            {},
            {{"Version", 2U}, {"KeyFile", authorizer.key_file()}}};
}

} // namespace objectcache::bus
