#include "hoard/accounts.hpp"

#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

class AccountsHandlers final : public AccountsSkeleton {
public:
    explicit AccountsHandlers(hoard::Accounts& accounts) : accounts_{accounts} {}

private:
    void on_set(Incoming& incoming, cache::App& app) override {
        const std::string name{incoming.in.text()};
        accounts_.set(app, name, wire::read_options<Credentials>(incoming.in), incoming.answer());
    }

    void on_list(Incoming& incoming, cache::App& app) override {
        incoming.answer<std::vector<AccountStatus>>(wire::write_list<AccountStatus>)(accounts_.list(app));
    }

    void on_remove(Incoming& incoming, cache::App& app) override {
        accounts_.remove(app, std::string{incoming.in.text()}, incoming.answer<bool>());
    }

    hoard::Accounts& accounts_;
};

} // namespace

std::shared_ptr<Skeleton> accounts_handlers(hoard::Accounts& accounts) {
    return std::make_shared<AccountsHandlers>(accounts);
}

} // namespace objectcache::bus
