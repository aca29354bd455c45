#include "session.hpp"

#include "base/text.hpp"
#include "protocol/accounts.hpp"
#include "protocol/checks.hpp"
#include "protocol/http.hpp"
#include "protocol/token.hpp"
#include "wire/names.hpp"

namespace objectcache::client {
namespace {

/// Whether `work` went through; any failure but AccessDenied is thrown.
template <class Work>
bool allowed(Work work) {
    const auto outcome = base::attempt(work);
    if (!outcome.ok() && outcome.error().code() != ErrorCode::AccessDenied) throw Error{outcome.error()};
    return outcome.ok();
}

} // namespace

Session::Session(std::string app_id, CacheOptions options, OnConnect on_connect)
    : app_id_{std::move(app_id)}, account_{options.account}, options_{std::move(options)}, on_connect_{std::move(
                                                                                               on_connect)} {
    protocol::check_app_id(app_id_);
    if (!account_.empty()) protocol::check_account(account_);
    if (options_.timeout <= Duration{}) throw Error{ErrorCode::InvalidArgument, "the timeout must be above 0"};
    options_.timeout = std::min(options_.timeout, no_timeout);
}

SharedConnection& Session::connect() {
    if (closed_) throw Error{ErrorCode::Offline, "the cache was closed"};
    if (!connection_ || connection_->broken()) {
        connected_.reset();
        auto connection = SharedConnection::find_service(options_.bus, options_.timeout);
        options_.bus = connection->bus();
        if (on_connect_) on_connect_(*connection);
        connection_ = std::move(connection);
    }
    return *connection_;
}

std::shared_ptr<SharedConnection> Session::connection() {
    const std::lock_guard lock{mutex_};
    return connect().shared_from_this();
}

CacheOptions Session::settled_options() {
    const std::lock_guard lock{mutex_};
    connect();
    return options_;
}

TokenFile Session::token_file() {
    return {options_.token_dir, connect().text_property(wire::apps_interface, "StoreId", options_.timeout),
            app_id_};
}

std::shared_ptr<const Session::Connected> Session::authenticate(const Connected* refused) {
    const std::lock_guard lock{mutex_};
    connect();
    if (connected_ && connected_.get() != refused) return connected_;

    const TokenFile file = token_file();
    std::optional<std::string> token = refused == nullptr ? file.current() : std::nullopt;
    if (!token) {
        const auto held = file.lock();
        token = ensure_registered(file);
    }
    return connected_ = std::make_shared<Connected>(Connected{
               connection_, *token, account_.empty() ? *token : *token + protocol::account_separator + account_});
}

void Session::send_token(const std::string& token, const char* method, std::string_view argument) {
    const auto fill = [&](wire::Writer& out) {
        out << argument;
        out.dictionary([&] { out.entry("token", token); });
    };
    connection_->call({wire::apps_interface, method}, fill, options_.timeout);
}

void Session::commit_token(const TokenFile& file, const std::string& token, const char* method,
                           std::string_view argument) {
    file.propose(token);
    try {
        send_token(token, method, argument);
    } catch (const Error& error) {
        // Without an answer, the daemon may have taken it; ensure_registered() finds out later.
        if (error.code() != ErrorCode::Offline) file.drop_pending();
        throw;
    }
    file.accept_pending();
    connected_.reset();
}

// Registering with the token that an app already has succeeds and changes nothing.
std::string Session::ensure_registered(const TokenFile& file) {
    if (const auto current = file.current(); current && allowed([&] { send_token(*current, "Register", app_id_); }))
        return *current;
    if (const auto pending = file.pending();
        pending && allowed([&] { send_token(*pending, "Register", app_id_); })) {
        file.accept_pending();
        return *pending;
    }
    std::string token = protocol::make_token();
    commit_token(file, token, "Register", app_id_);
    return token;
}

Reply Session::call(const wire::Member& member, const wire::Fill& fill, CallOptions how) {
    const Duration timeout = how.slow ? no_timeout : options_.timeout;
    const auto deadline = std::chrono::steady_clock::now() + options_.timeout;
    std::shared_ptr<const Connected> refused;
    // Enough for a bus that restarted, a daemon that died, and a token that changed, in a row.
    for (int retries = 3;; --retries) {
        std::shared_ptr<const Connected> used;
        try {
            used = authenticate(refused.get());
            return used->connection->call(
                member,
                [&](wire::Writer& out) { fill(out << (how.for_account ? used->account_token : used->token)); },
                timeout);
        } catch (const Unsent&) {
            if (retries == 0) throw;
        } catch (const Error& error) {
            const std::string_view cause = error.what();
            const bool denied = error.code() == ErrorCode::AccessDenied && used != nullptr &&
                                !cause.starts_with(protocol::network_denied) &&
                                !cause.starts_with(protocol::account_removed) &&
                                !cause.starts_with(protocol::server_denied);
            // The daemon's own Offline is about a server, and is final.
            const bool lost =
                used == nullptr || used->connection->broken() || cause.starts_with(wire::service_silent);
            const bool interrupted = error.code() == ErrorCode::Offline && lost && cause != wire::service_absent &&
                                     (how.repeatable || used == nullptr) &&
                                     std::chrono::steady_clock::now() < deadline;
            // The token has just been registered.
            if (retries == 0 && denied && how.for_account && !account_.empty())
                throw Error{ErrorCode::AccessDenied,
                            "the daemon is too old to know accounts; it needs version 0.2"};
            if (retries == 0 || !(denied || interrupted)) throw;
            if (denied) refused = used;
        }
    }
}

std::optional<Reply> Session::find(const wire::Member& member, const wire::Fill& fill, CallOptions how) {
    try {
        return call(member, fill, how);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::NotFound) throw;
        return std::nullopt;
    }
}

void Session::send(const wire::Member& member, const wire::Fill& fill) noexcept {
    std::unique_lock lock{mutex_};
    const auto used = connected_;
    lock.unlock();
    if (used) used->connection->send(member, [&](wire::Writer& out) { fill(out << used->account_token); });
}

std::string Session::token() {
    const std::lock_guard lock{mutex_};
    const TokenFile file = token_file();
    const auto held = file.lock();
    return ensure_registered(file);
}

void Session::rotate_token() {
    const std::lock_guard lock{mutex_};
    const TokenFile file = token_file();
    const auto held = file.lock();
    commit_token(file, protocol::make_token(), "RotateToken", ensure_registered(file));
}

bool Session::recover_token() {
    const std::lock_guard lock{mutex_};
    const TokenFile file = token_file();
    const auto held = file.lock();
    if (allowed([&] { ensure_registered(file); })) return false;
    commit_token(file, protocol::make_token(), "Recover", app_id_);
    return true;
}

void Session::adopt_token(const std::string& token) {
    if (!protocol::is_token(token))
        throw Error{ErrorCode::InvalidArgument, "that is not a token, which has 64 lower-case hexadecimal digits"};
    const std::lock_guard lock{mutex_};
    const TokenFile file = token_file();
    const auto held = file.lock();
    commit_token(file, token, "Register", app_id_);
}

void Session::close() {
    const std::lock_guard lock{mutex_};
    closed_ = true;
    if (connection_) connection_->close();
    connected_.reset();
    connection_.reset();
}

} // namespace objectcache::client
