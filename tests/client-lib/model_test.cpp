// Random operations on the real daemon, compared with a map.

#include "support/served.hpp"

#include <array>
#include <random>

using namespace objectcache;
using namespace objectcache::testing;

namespace {

struct Modelled {
    std::string bytes;
    Version version;
    std::string tag; ///< "T/x/y", with one character for each element.
    bool pinned;
};

class Trial {
public:
    Trial(unsigned seed, const std::string& budget, bool evicts)
        : service_{"[Cache]\nMaxSize = " + budget}, evicts_{evicts}, random_{seed} {}

    void step() {
        const std::size_t app = pick(2);
        // Two clients of each app, so that one's warm reads meet the other's writes.
        Cache& cache = clients_[2 * app + pick(2)];
        auto& model = models_[app];
        const std::string id = "k" + std::to_string(pick(30));
        const std::size_t choice = pick(1000);
        if (choice < 300) put(cache, model, id);
        else if (choice < 800) compare(model, id, cache.get(id));
        else if (choice < 850) get_many(cache, model);
        else if (choice < 900) expect(cache.remove(id) ? 1 : 0, model.erase(id));
        else if (choice < 940) invalidate(cache, model);
        else if (choice < 960) pin(cache, model, id);
        else if (choice < 988) list(cache, model);
        else if (choice < 992) expect(cache.clear(), std::exchange(model, {}).size());
        else restart(choice < 997 ? SIGKILL : SIGTERM);
    }

    int hits = 0;
    int evictions = 0;

private:
    using Model = std::map<std::string, Modelled>;

    std::size_t pick(std::size_t count) { return random_() % count; }
    std::string any_tag() { return {'T', '/', "ab*"[pick(3)], '/', "abcdef*"[pick(7)]}; }

    void expect(std::uint64_t count, std::uint64_t modelled) const {
        REQUIRE((count == modelled || (evicts_ && count < modelled)));
    }

    void put(Cache& cache, Model& model, const std::string& id) {
        const std::string bytes =
            noise(std::array<std::size_t, 4>{10, 3000, 60'000, 150'000}[pick(4)] + pick(100), random_());
        const auto old = model.find(id);
        PutOptions options{.tags = {any_tag()}};
        if (!evicts_ && pick(4) == 0) options.if_version = (old != model.end() ? old->second.version : 0) + pick(2);
        const bool conflicts =
            options.if_version && options.if_version != (old != model.end() ? old->second.version : 0);

        Info info;
        const std::string failure = failure_of([&] { return info = cache.put(id, bytes, options); });
        if (evicts_ && failure.starts_with("NoSpace")) return;
        REQUIRE(failure.starts_with(conflicts ? "Conflict" : "no error"));
        if (conflicts) return;
        REQUIRE((old == model.end() || info.version > old->second.version));
        model[id] = {bytes, info.version, options.tags[0], old != model.end() && old->second.pinned};
    }

    void compare(Model& model, const std::string& id, const std::optional<Object>& object) {
        const auto modelled = model.find(id);
        if (!object) {
            REQUIRE((modelled == model.end() || (evicts_ && !modelled->second.pinned)));
            evictions += static_cast<int>(model.erase(id));
            return;
        }
        ++hits;
        REQUIRE((modelled != model.end()));
        REQUIRE(object->info().version == modelled->second.version);
        REQUIRE(object->info().pinned == modelled->second.pinned);
        REQUIRE((object->text() == modelled->second.bytes));
    }

    void get_many(Cache& cache, Model& model) {
        Strings ids(8);
        for (std::string& id : ids) id = "k" + std::to_string(pick(30));
        const auto objects = cache.get_many(ids);
        for (std::size_t i = 0; i < ids.size(); ++i) compare(model, ids[i], objects[i]);
    }

    void invalidate(Cache& cache, Model& model) {
        const std::string tag = any_tag();
        expect(cache.invalidate(tag), std::erase_if(model, [&](const auto& entry) {
                   const auto same = [&](std::size_t at) {
                       return tag[at] == entry.second.tag[at] || tag[at] == '*' || entry.second.tag[at] == '*';
                   };
                   return same(2) && same(4);
               }));
    }

    void pin(Cache& cache, Model& model, const std::string& id) {
        const bool pinned = pick(3) != 0;
        const std::string failure = failure_of([&] { return pinned ? cache.pin(id) : cache.unpin(id); });
        if (failure == "no error") model.at(id).pinned = pinned;
        else if (failure.starts_with("NotFound")) compare(model, id, std::nullopt);
        else REQUIRE((evicts_ && failure.starts_with("NoSpace")));
    }

    void list(Cache& cache, Model& model) {
        const Strings listed = cache.list();
        for (const auto& entry : Model{model})
            if (!std::binary_search(listed.begin(), listed.end(), entry.first))
                compare(model, entry.first, std::nullopt);
        REQUIRE(listed.size() == model.size());
    }

    void restart(int signal) {
        service_.stop_daemon(signal);
        service_.start_daemon();
    }

    Served service_;
    bool evicts_;
    std::mt19937 random_;
    std::array<Cache, 4> clients_{service_.open("a"), service_.open("a"), service_.open("b"), service_.open("b")};
    std::array<Model, 2> models_;
};

} // namespace

TEST_CASE("With room for everything, the cache behaves exactly like a map", "[model]") {
    Trial trial{GENERATE(1U, 2U), "64M", false};
    for (int step = 0; step < 3000; ++step) trial.step();
    CHECK(trial.hits > 500);
}

TEST_CASE("Under a tight budget, it only ever forgets what is not pinned", "[model]") {
    Trial trial{GENERATE(3U, 4U), "1M", true};
    for (int step = 0; step < 3000; ++step) trial.step();
    CHECK(trial.hits > 300);
    CHECK(trial.evictions > 50);
}
