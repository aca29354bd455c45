#include "bus/authorizer.hpp"

#include "base/log.hpp"
#include "base/text.hpp"
#include "protocol/token.hpp"

#include <fcntl.h>
#include <sodium.h>

#include <filesystem>

namespace objectcache::bus {
namespace {

constexpr const char* key_name = "admin.key";
constexpr std::size_t max_pending_per_user = 8;
constexpr Duration prompt_timeout = std::chrono::minutes{5};

std::string write_new_key(const store::Directory& state) {
    std::string key = protocol::make_token();
    const auto write = [&] {
        base::write_all(state.open(key_name, O_WRONLY | O_CREAT).get(), key + "\n", "write the key");
    };
    return base::best_effort("save the key for administrators", write) ? key : "";
}

void check_polkit_reply(const Result<wire::Message>& reply, const std::string& action) {
    if (!reply.ok())
        throw Error{ErrorCode::AccessDenied,
                    std::string{"only root may do this, since polkit cannot be asked: "} + reply.error().what()};
    wire::Reader in = reply.value().body();
    bool allowed = false;
    bool needs_password = false;
    in.container([&] {
        allowed = in.boolean();
        needs_password = in.boolean();
        in.structs([&] { in.text(), in.text(); });
    });
    if (!allowed)
        throw Error{ErrorCode::AccessDenied, "polkit did not allow " + action +
                                                 (needs_password ? " without a password" : "") +
                                                 "; try it as root"};
}

} // namespace

Authorizer::Authorizer(wire::Connection& connection, const store::Directory& state, bool ask_polkit)
    : connection_{connection}, ask_polkit_{ask_polkit},
      key_file_{std::filesystem::absolute(state.path_of(key_name)).string()}, key_{write_new_key(state)} {
    if (!base::is_bus_text(key_file_)) key_file_.clear();
}

void Authorizer::authorise(const Incoming& incoming, const char* action, std::string_view key,
                           system::Action proceed) {
    const std::uint32_t uid = incoming.client.uid;
    const bool has_key =
        !key_.empty() && key.size() == key_.size() && sodium_memcmp(key.data(), key_.data(), key.size()) == 0;
    if (uid == 0 || has_key) {
        proceed();
        return;
    }
    if (!ask_polkit_)
        throw Error{ErrorCode::AccessDenied,
                    "only root, or a program that can read the store's folder, may do this"};

    base::check_count("open authorisations per user", pending_.count(uid) + 1, max_pending_per_user);

    const wire::Member check{"org.freedesktop.PolicyKit1.Authority", "CheckAuthorization",
                             "org.freedesktop.PolicyKit1", "/org/freedesktop/PolicyKit1/Authority"};
    const auto ask = [&](wire::Writer& out) {
        out.container('r', "sa{sv}", [&] {
            out << "system-bus-name";
            out.dictionary([&] { out.entry("name", incoming.client.name); });
        });
        out << action;
        out.container('a', "{ss}", [] {});
        out << (incoming.call.allows_prompt() ? 1U : 0U) << "";
    };
    // It counts against the user only once the call has been sent.
    decltype(pending_) started;
    const auto place = started.emplace(uid, base::Handle{});
    place->second = connection_.call(
        check, ask, prompt_timeout,
        [this, place, call = incoming.call, action, proceed = std::move(proceed)](const auto& reply) {
            pending_.erase(place);
            const auto outcome = base::attempt([&] {
                check_polkit_reply(reply, action);
                proceed();
            });
            if (!outcome.ok()) call.fail(outcome.error());
        });
    pending_.merge(started);
}

} // namespace objectcache::bus
