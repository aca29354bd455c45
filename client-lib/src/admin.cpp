#include "base/text.hpp"
#include "protocol/checks.hpp"
#include "shared_connection.hpp"
#include "token_file.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

#include <objectcache/admin.hpp>
#include <objectcache/cache.hpp>

namespace objectcache {

struct Admin::State {
    AdminOptions options;

    /// Each call has a connection of its own, so nothing can be out of date.
    [[nodiscard]] client::Reply call(const char* method, const wire::Fill& arguments, bool force = false) const {
        const Duration timeout = CacheOptions{}.timeout;
        const auto connection = client::SharedConnection::find_service(options.bus, timeout);
        const std::string key = read_token(connection->text_property(wire::admin_interface, "KeyFile", timeout));
        const auto fill = [&](wire::Writer& out) {
            arguments(out);
            out.dictionary([&] {
                if (!key.empty()) out.entry("key", key);
                if (force) out.entry("force", true);
            });
        };
        return connection->call(
            {.interface = wire::admin_interface, .name = method, .allow_prompt = options.allow_prompt}, fill,
            client::no_timeout);
    }

    /// For what may be asked twice: a daemon that opens its store afresh leaves one call unanswered.
    [[nodiscard]] client::Reply ask(const char* method) const {
        try {
            return call(method, [](wire::Writer&) {});
        } catch (const Error& error) {
            if (!std::string_view{error.what()}.starts_with(wire::service_silent)) throw;
        }
        return call(method, [](wire::Writer&) {});
    }

    [[nodiscard]] client::Reply call_for(std::uint32_t uid, std::string_view app_id, const char* method,
                                         bool force) const {
        protocol::check_app_id(app_id);
        return call(
            method, [&](wire::Writer& out) { out << uid << app_id; }, force);
    }

    /// The daemon names the file, so only one of that name which holds a key is sent to it.
    static std::string read_token(const std::string& path) {
        if (!path.ends_with("/admin.key")) return {};
        const auto key = base::attempt([&] { return client::TokenFile::read(path); });
        return key.ok() ? key.value().value_or("") : "";
    }
};

Admin::Admin(AdminOptions options) : state_{std::make_unique<State>(State{std::move(options)})} {}
Admin::Admin(Admin&&) noexcept = default;
Admin& Admin::operator=(Admin&&) noexcept = default;
Admin::~Admin() = default;

Status Admin::status() {
    const client::Reply reply = state_->ask("Status");
    wire::Reader in = reply.body();
    return wire::read_status(in);
}

void Admin::set_quota(std::uint32_t uid, std::string_view app_id, std::optional<std::uint64_t> bytes) {
    protocol::check_app_id(app_id);
    if (bytes == 0U) throw Error{ErrorCode::InvalidArgument, "a quota must be above 0"};
    (void)state_->call("SetQuota", [&](wire::Writer& out) { out << uid << app_id << bytes.value_or(0); });
}

std::uint64_t Admin::clear_app(std::uint32_t uid, std::string_view app_id, bool force) {
    return state_->call_for(uid, app_id, "ClearApp", force).body().u64();
}

std::uint64_t Admin::remove_app(std::uint32_t uid, std::string_view app_id, bool force) {
    return state_->call_for(uid, app_id, "RemoveApp", force).body().u64();
}

std::string Admin::reset_token(std::uint32_t uid, std::string_view app_id) {
    return std::string{state_->call_for(uid, app_id, "ResetToken", false).body().text()};
}

Verification Admin::verify() {
    const client::Reply reply = state_->ask("Verify");
    wire::Reader in = reply.body();
    return {in.u64(), in.u64(), in.texts()};
}

} // namespace objectcache
