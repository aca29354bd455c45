#pragma once

#include "shared_connection.hpp"
#include "token_file.hpp"

#include <objectcache/cache.hpp>

#include <atomic>

namespace objectcache::client {

/// How a call may be made.
struct CallOptions {
    bool repeatable = true;  ///< Making it twice does no harm, if the daemon dies before it answers.
    bool slow = false;       ///< It takes as long as its work does.
    bool for_account = true; ///< False for a call of the whole app's.
};

/// Makes calls in an app's name: it connects, registers, and does both again when it has to.
class Session {
public:
    using OnConnect = std::function<void(SharedConnection&)>;

    /// `on_connect` sees each new connection before it is used.
    Session(std::string app_id, CacheOptions options, OnConnect on_connect = {});

    [[nodiscard]] const std::string& app_id() const { return app_id_; }
    [[nodiscard]] const std::string& account() const { return account_; }
    /// The options, with the bus that was found.
    [[nodiscard]] CacheOptions settled_options();
    [[nodiscard]] std::shared_ptr<SharedConnection> connection();

    /// `fill` writes the arguments after the token. It may run more than once.
    Reply call(const wire::Member& member, const wire::Fill& fill, CallOptions how = {});
    /// Empty instead of NotFound.
    std::optional<Reply> find(const wire::Member& member, const wire::Fill& fill, CallOptions how = {});
    /// Wants no answer, and does nothing unless there is a connection already.
    void send(const wire::Member& member, const wire::Fill& fill) noexcept;

    [[nodiscard]] std::string token();
    void rotate_token();
    bool recover_token();
    void adopt_token(const std::string& token);

    /// Makes all calls fail from now on, also those that are waiting.
    void close();

    /// False once the daemon has turned out to have only version 1 of Packed.
    std::atomic<bool> has_packed_files = true;

private:
    struct Connected {
        std::shared_ptr<SharedConnection> connection;
        std::string token;
        std::string account_token; ///< With the account, if there is one.
    };

    /// `refused` is an earlier result whose token did not work.
    std::shared_ptr<const Connected> authenticate(const Connected* refused = nullptr);

    // All of these need `mutex_`; those that take the file need its lock too.
    SharedConnection& connect();
    TokenFile token_file();
    std::string ensure_registered(const TokenFile& file);
    /// Writes `token` down, tells the daemon of it with `method`, and keeps it if the daemon does.
    void commit_token(const TokenFile& file, const std::string& token, const char* method,
                      std::string_view argument);
    void send_token(const std::string& token, const char* method, std::string_view argument);

    const std::string app_id_;
    const std::string account_;
    CacheOptions options_;
    const OnConnect on_connect_;
    std::mutex mutex_;
    std::shared_ptr<SharedConnection> connection_;
    std::shared_ptr<const Connected> connected_;
    bool closed_ = false;
};

/// A Fill for plain arguments, followed by no options.
template <class... Arguments>
auto plain(const Arguments&... arguments) {
    return [&](wire::Writer& out) {
        ((out << arguments), ...);
        out.no_options();
    };
}

} // namespace objectcache::client
