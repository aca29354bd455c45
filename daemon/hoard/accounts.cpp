#include "hoard/accounts.hpp"

#include "protocol/accounts.hpp"

namespace objectcache::hoard {

void Accounts::set(cache::App& app, const std::string& name, const Credentials& credentials,
                   base::Done<base::Nothing> done) {
    protocol::check_account(name);
    hoards_.of(app).set_credentials(name, credentials, std::move(done));
    app.account_sessions.resume(name);
}

std::vector<AccountStatus> Accounts::list(cache::App& app) {
    auto accounts = hoards_.of(app).accounts();
    store_.use([&] {
        // One seek for each account.
        for (std::string after{protocol::account_mark}; !after.empty();) {
            store_.table().scan(app.key(), {std::exchange(after, {})}, [&](const store::Record& record) {
                const std::string name{protocol::account_of(record.id)};
                accounts[name];
                after = protocol::in_account(name, {&protocol::account_mark, 1});
                return false;
            });
        }
    });
    std::vector<AccountStatus> all;
    for (auto& [name, status] : accounts) all.emplace_back(std::move(status)).name = name;
    return all;
}

template <class T>
base::Done<T> Accounts::then(Removal removal, void (Accounts::*next)(const Removal&)) {
    return [this, removal = std::move(removal), next](const Result<T>& outcome) mutable {
        const auto went_on = base::attempt([&] {
            removal.existed = outcome.value() != T{} || removal.existed;
            (this->*next)(removal);
        });
        if (!went_on.ok()) removal.done(went_on.error());
    };
}

// What could fetch for the account goes first, so that a crash leaves nothing that grows again.
void Accounts::remove(cache::App& app, const std::string& name, base::Done<bool> done) {
    protocol::check_account(name);
    const bool was_in_use = app.account_sessions.end(name);
    fetcher_.end_account(app, name);
    Removal removal{app.shared_from_this(), name, std::move(done), was_in_use};
    removal.overwriting->push_back(store_.content().overwrite_deleted());
    removal.overwriting->push_back(store_.sets().database().overwrite_deleted());
    hoards_.of(app).remove_account(name, then<bool>(std::move(removal), &Accounts::remove_objects));
}

void Accounts::remove_objects(const Removal& removal) {
    fetcher_.end_account(*removal.app, removal.name);
    removals_.clear_account(*removal.app, removal.name, {}, then<std::uint64_t>(removal, &Accounts::remove_log));
}

void Accounts::remove_log(const Removal& removal) {
    log_.erase_account(removal.app->key(), removal.name, then<std::uint64_t>(removal, &Accounts::finish));
}

void Accounts::finish(const Removal& removal) {
    store_.use([&] { store_.content().erase_logs(); });
    store_.sets().database().checkpoint();
    removal.done(removal.existed);
}

} // namespace objectcache::hoard
