#pragma once

#include "cache/watches.hpp"
#include "hoard/app_sets.hpp"
#include "http/prefetch.hpp"

#include <objectcache/account.hpp>

namespace objectcache::hoard {

/// The headers that an app's background fetches send for each account and origin, and which origins have refused
/// them. Changes survive a power cut after the sets' next sync.
class AccountCredentials final : public http::CredentialSource {
public:
    /// Reads the stored ones.
    AccountCredentials(const cache::App& app, const cache::Watches& watches, AppSets& sets);

    /// Also does what resume() does. Throws InvalidArgument or TooLarge.
    bool set(const std::string& account, const Credentials& credentials);
    /// Lets the account's fetches try again. Returns whether any were waiting.
    bool resume(const std::string& account);
    /// Returns whether it had anything.
    bool erase(const std::string& account);

    [[nodiscard]] std::map<std::string, AccountStatus> list() const;
    /// Whether a member has failed only because its account was waiting.
    [[nodiscard]] static bool is_wait(const Error& problem);

    void authorize(http::Request& request) const override;
    [[nodiscard]] std::uint64_t revision() const override { return revision_; }
    void check(const http::Request& request) const override;
    void note_refusal(const http::Request& asked, const http::Request& request) override;

private:
    struct Entry {
        Headers headers{};
        bool refused = false;

        friend bool operator==(const Entry&, const Entry&) = default;
    };
    /// By account, and then by origin.
    using Entries = std::map<std::string, std::map<std::string, Entry>>;

    [[nodiscard]] const Entry* find(const http::Request& request) const;
    /// Returns whether that is a change.
    bool save(Entries changed);

    const cache::App& app_;
    const cache::Watches& watches_;
    AppSets& sets_;
    Entries entries_;
    std::uint64_t revision_ = 0;
};

} // namespace objectcache::hoard
