#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/registrations.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using cache::App;

std::optional<std::string> read_chosen_token(wire::Reader& in) {
    std::optional<std::string> token;
    in.dictionary([&](wire::Entry& entry) {
        if (entry.is("token")) token = entry.text();
    });
    return token;
}

class AppsHandlers final : public AppsSkeleton {
public:
    AppsHandlers(cache::Registrations& registrations, const std::string& store_id)
        : registrations_{registrations}, store_id_{store_id} {}

private:
    [[nodiscard]] std::string store_id() const override { return store_id_; }

    void on_register(Incoming& incoming) override {
        const std::string app_id{incoming.in.text()};
        incoming.answer<std::string>()(
            registrations_.register_app(incoming.client, app_id, read_chosen_token(incoming.in)));
    }

    void on_recover(Incoming& incoming) override {
        const std::string app_id{incoming.in.text()};
        incoming.answer<std::string>()(
            registrations_.recover(incoming.client, app_id, read_chosen_token(incoming.in)));
    }

    void on_rotate_token(Incoming& incoming, App& app) override {
        incoming.answer<std::string>()(registrations_.rotate_token(app, read_chosen_token(incoming.in)));
    }

    void on_status(Incoming& incoming, App& /*app*/) override {
        incoming.answer<Status>(wire::write_status)(registrations_.status(incoming.client.uid));
    }

    cache::Registrations& registrations_;
    std::string store_id_;
};

} // namespace

std::shared_ptr<Skeleton> apps_handlers(cache::Registrations& registrations, const std::string& store_id) {
    return std::make_shared<AppsHandlers>(registrations, store_id);
}

} // namespace objectcache::bus
