#include "bus/authorizer.hpp"
#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/registrations.hpp"
#include "cache/verifier.hpp"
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

class AdminHandlers final : public AdminSkeleton {
public:
    AdminHandlers(Authorizer& authorizer, cache::Registrations& registrations, cache::Verifier& verifier,
                  cache::ObjectStore& store)
        : authorizer_{authorizer}, registrations_{registrations}, verifier_{verifier}, store_{store} {}

private:
    [[nodiscard]] std::string key_file() const override { return authorizer_.key_file(); }

    void on_status(Incoming& incoming) override {
        when_authorised(incoming, view_action, [this, done = incoming.answer<Status>(wire::write_status)](bool) {
            done(registrations_.status({}));
        });
    }

    void on_set_quota(Incoming& incoming) override {
        const Target target{incoming.in};
        const std::uint64_t bytes = incoming.in.u64();
        when_authorised(incoming, manage_action, [this, target, bytes, call = incoming.call](bool) {
            registrations_.set_quota(target.in(registrations_), bytes == 0 ? std::nullopt : std::optional{bytes});
            call.reply();
        });
    }

    void on_clear_app(Incoming& incoming) override { drop(incoming, &Registrations::clear); }
    void on_remove_app(Incoming& incoming) override { drop(incoming, &Registrations::remove); }

    void on_reset_token(Incoming& incoming) override {
        const Target target{incoming.in};
        when_authorised(incoming, target.action_for(incoming.client),
                        [this, target, done = incoming.answer<std::string>()](bool) {
                            done(registrations_.reset_token(target.in(registrations_)));
                        });
    }

    void on_verify(Incoming& incoming) override {
        const auto done = incoming.answer<Verification>([](wire::Writer& out, const Verification& found) {
            out << found.objects << found.bytes << found.problems;
        });
        when_authorised(incoming, manage_action, [this, done](bool) { verifier_.run(done); });
    }

    void drop(Incoming& incoming, decltype(&Registrations::clear) how) {
        const Target target{incoming.in};
        when_authorised(incoming, target.action_for(incoming.client),
                        [this, how, target, done = incoming.answer<std::uint64_t>()](bool force) {
                            (registrations_.*how)(target.in(registrations_), force, done);
                        });
    }

    /// Reads the call's options, and runs `act` now or later if the caller may do `action`.
    void when_authorised(Incoming& incoming, const char* action, std::function<void(bool force)> act) {
        const Options options = read_options(incoming.in);
        authorizer_.authorise(incoming, action, options.key, [this, act = std::move(act), force = options.force] {
            store_.note_activity(); // polkit may answer long after the call, when the daemon has become idle.
            act(force);
        });
    }

    Authorizer& authorizer_;
    cache::Registrations& registrations_;
    cache::Verifier& verifier_;
    cache::ObjectStore& store_;
};

} // namespace

std::shared_ptr<Skeleton> admin_handlers(Authorizer& authorizer, cache::Registrations& registrations,
                                         cache::Verifier& verifier, cache::ObjectStore& store) {
    return std::make_shared<AdminHandlers>(authorizer, registrations, verifier, store);
}

} // namespace objectcache::bus
