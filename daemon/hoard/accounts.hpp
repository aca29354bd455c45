#pragma once

#include "hoard/hoards.hpp"

namespace objectcache::hoard {

/// The calls about an app's accounts. An account exists as long as it has objects, sets or credentials.
class Accounts {
public:
    Accounts(Hoards& hoards, http::Fetcher& fetcher, cache::ObjectStore& store, cache::Removals& removals,
             cache::RequestLog& log)
        : hoards_{hoards}, fetcher_{fetcher}, store_{store}, removals_{removals}, log_{log} {}

    void set(cache::App& app, const std::string& name, const Credentials& credentials,
             base::Done<base::Nothing> done);
    [[nodiscard]] std::vector<AccountStatus> list(cache::App& app);
    /// Answers whether there was anything of it, once all of that is overwritten in the store's files.
    void remove(cache::App& app, const std::string& name, base::Done<bool> done);

private:
    /// What a removal carries from step to step.
    struct Removal {
        std::shared_ptr<cache::App> app;
        std::string name;
        base::Done<bool> done;
        bool existed = false;
        std::shared_ptr<std::vector<base::Handle>> overwriting = std::make_shared<std::vector<base::Handle>>();
    };

    /// A Done that adds its outcome to the removal, and goes on with `next`.
    template <class T>
    [[nodiscard]] base::Done<T> then(Removal removal, void (Accounts::*next)(const Removal&));
    void remove_objects(const Removal& removal);
    void remove_log(const Removal& removal);
    void finish(const Removal& removal);

    Hoards& hoards_;
    http::Fetcher& fetcher_;
    cache::ObjectStore& store_;
    cache::Removals& removals_;
    cache::RequestLog& log_;
};

} // namespace objectcache::hoard
