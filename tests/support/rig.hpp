#pragma once

#include "cache/service.hpp"
#include "support/catch.hpp"
#include "support/fake_clock.hpp"
#include "support/sandbox.hpp"

namespace objectcache::testing {

/// The daemon's cache on a real store, in this process, so that its clock can be a fake one.
class Rig {
public:
    explicit Rig(cache::Settings initial = {.max_size = 64 * base::mib}) : settings{std::move(initial)} { start(); }

    void start() { service_.emplace(loop_.emplace(clock), clock, store(), settings, schemas); }
    /// Stops without saving anything.
    void crash() {
        service_.reset();
        loop_.reset();
    }
    void stop() {
        service().maintenance().save_all();
        crash();
    }
    void finish_work() {
        while (service().busy() || loop_->has_offloaded_work()) loop_->run_once(Duration{10});
    }

    [[nodiscard]] std::string store() const { return folder_ / "store"; }
    system::EventLoop& loop() { return *loop_; }
    cache::Service& service() { return *service_; }
    cache::App& app(const std::string& app_id = "test", std::uint32_t uid = 1000) {
        if (service().apps().find(uid, app_id) == nullptr)
            service().registrations().register_app({"client", uid}, app_id, {});
        return service().registrations().find(uid, app_id);
    }

    /// Runs the loop until `begin` has called the Done that it is given.
    template <class T, class Begin>
    T await(Begin begin) {
        std::optional<Result<T>> outcome;
        begin([&](Result<T> result) { outcome.emplace(std::move(result)); });
        while (!outcome) loop_->run_once(Duration{10});
        return outcome->value();
    }

    Info put(const std::string& id, const std::string& bytes, const PutOptions& options = {}) {
        return await<protocol::Description>([&](auto done) {
                   service().writes().put(app(), {id, options}, bytes, done);
               })
            .info;
    }
    /// The bytes, or "(miss)".
    std::string get(const std::string& id, const GetOptions& options = {}) {
        const auto found = base::attempt([&] {
            return await<cache::Found>(
                [&](auto done) { service().reads().get(app(), id, options, cache::BodyForm::Bytes, done); });
        });
        return !found.ok() && found.error().code() == ErrorCode::NotFound ? "(miss)" : found.value().bytes;
    }
    void remove(const std::string& id) {
        await<std::uint64_t>([&](auto done) {
            service().removals().remove(app(), id, {}, cache::Removals::Reach::Everywhere, done);
        });
    }
    void rule(const std::string& pattern, const RuleOptions& options) {
        await<base::Nothing>([&](auto done) {
            service().rule_changes().edit(app(), rules::Edit::Replace, {pattern, options}, done);
        });
    }
    Strings ids() {
        Strings all;
        for (const auto& item : service().reads().list(app(), "", "", {.allow_stale = true}).items)
            all.push_back(item.info.id);
        return all;
    }
    /// "kind id count" for each entry.
    Strings log() {
        Strings lines;
        ListOptions options;
        do {
            const auto page =
                await<Page<Request>>([&](auto done) { service().log().read(app(), "", options, done); });
            for (const Request& entry : page.items)
                lines.push_back(std::string{to_string(entry.kind)} + " " + entry.id + " " +
                                std::to_string(entry.count));
            options.after = page.next;
        } while (!options.after.empty());
        return lines;
    }

    FakeClock clock;
    cache::Settings settings;
    store::Schemas schemas = store::current_schemas();

private:
    TemporaryFolder folder_;
    std::optional<system::EventLoop> loop_;
    std::optional<cache::Service> service_;
};

} // namespace objectcache::testing
