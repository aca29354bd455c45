#include "support/rig.hpp"
#include "transfer/engine.hpp"

#include <filesystem>

namespace objectcache::testing {
namespace {

using namespace std::chrono_literals;
using transfer::Priority;
using transfer::Queue;

/// What a ScriptedSource does, and what happened to it.
struct Script {
    int tries = 0;
    bool breaks = false; ///< Each try does, after `bytes`.
    std::size_t bytes = 0;
    bool completes = false;
    bool ended = false;
    http::ExchangeCallbacks callbacks{};
};

class ScriptedSource final : public transfer::Source {
public:
    static constexpr Queue queue = Queue::Web;

    ScriptedSource(Script& script, std::unique_ptr<transfer::Spool> spool)
        : script_{script}, spool_{std::move(spool)} {}

    void connect(const http::ExchangeCallbacks& callbacks) override {
        ++script_.tries;
        (script_.callbacks = callbacks).on_progress();
    }
    Progress advance() override {
        spool_->append(std::string(std::exchange(script_.bytes, 0), 'x'));
        if (script_.breaks) throw Error{ErrorCode::Offline, "it broke"};
        return script_.completes ? Progress::Complete : Progress::Waiting;
    }
    bool disconnect(bool /*failed*/) override { return true; }
    void end(const Error* /*error*/) override { script_.ended = true; }
    transfer::Spool* spool() override { return spool_.get(); }

private:
    Script& script_;
    std::unique_ptr<transfer::Spool> spool_;
};

/// No test here sleeps: time passes only on the fake clock.
struct EngineRig : Rig {
    static constexpr std::uint64_t body_size = 4 * base::mib;

    transfer::Subscription begin(Script& script, Priority priority = Priority::Foreground,
                                 const std::string& id = "id") {
        auto source =
            std::make_unique<ScriptedSource>(script, partials->resume(app(), {.id = id, .remote = 2}, body_size));
        return engine.start({app().key(), Queue::Web, id, nullptr, std::move(source)}, priority, [] {});
    }
    void pass(Duration time = {}) {
        clock.pass(time);
        while (loop().run_once({})) {
        }
    }

    std::array<Script, 4> scripts;
    device::Device device;
    std::optional<transfer::PartialDownloads> partials{
        std::in_place, loop(), store() + "/partial", service().budget(),
        transfer::SpoolFactory{service().store(), service().budget(), service().writes()}};
    transfer::Engine engine{loop(), device, service().store(), *partials, {.transfers = 1}};
};

TEST_CASE("A broken transfer is tried again at once, then twice with backoff, and anew after progress",
          "[transfer]") {
    EngineRig rig;
    Script& script = rig.scripts[0] = {.breaks = true};
    const auto transfer = rig.begin(script);
    rig.pass();
    CHECK(script.tries == 2);
    rig.pass(180ms);
    CHECK(script.tries == 2);
    script.bytes = 10;
    rig.pass(140ms);
    CHECK(script.tries == 4);
    rig.pass(320ms);
    rig.pass(370ms);
    CHECK(script.tries == 5);
    CHECK_FALSE(transfer->has_ended());
    rig.pass(260ms);
    CHECK(script.tries == 6);
    CHECK(transfer->error().value().code() == ErrorCode::Offline);
}

TEST_CASE("Without a network a retry waits longer, and the network's return ends the wait", "[transfer]") {
    EngineRig rig;
    rig.device.set(device::Device::Network::Down);
    Script& script = rig.scripts[0] = {.breaks = true};
    const auto transfer = rig.begin(script);
    rig.pass();
    rig.pass(9s);
    CHECK(script.tries == 2);
    script.breaks = false;
    script.completes = true;
    rig.device.set(device::Device::Network::Up);
    rig.pass();
    CHECK(transfer->is_complete());
}

TEST_CASE("Queued transfers start by priority, and a prefetch takes no place", "[transfer]") {
    EngineRig rig;
    auto& [first, background, urgent, prefetch] = rig.scripts;
    std::optional running{rig.begin(first)};
    const auto ahead = rig.begin(prefetch, Priority::Prefetch);
    rig.pass();
    const auto earlier = rig.begin(background, Priority::Background);
    std::optional later{rig.begin(urgent)};
    rig.pass();
    CHECK(std::array{first.tries, background.tries, urgent.tries, prefetch.tries} == std::array{1, 0, 0, 1});
    running.reset();
    rig.pass();
    CHECK(std::array{background.tries, urgent.tries} == std::array{0, 1});
    later.reset();
    rig.pass();
    CHECK(background.tries == 1);
}

TEST_CASE("A shared transfer has its highest subscriber's priority, and ends with its last handle", "[transfer]") {
    EngineRig rig;
    const auto join = [&](const std::string& id, bool accepts) {
        return rig.engine.join<ScriptedSource>(
            rig.app().key(), id, [&](auto&) { return accepts; }, Priority::Foreground, [] {});
    };
    std::optional first{rig.begin(rig.scripts[0], Priority::Prefetch)};
    CHECK_FALSE(join("other", true).has_value());
    CHECK_FALSE(join("id", false).has_value());
    auto second = join("id", true);
    CHECK((*first)->priority() == Priority::Foreground);
    first.reset();
    CHECK_FALSE(rig.scripts[0].ended);
    second.reset();
    CHECK(rig.scripts[0].ended);
    CHECK(rig.engine.is_idle());
}

TEST_CASE("A prefetch yields to the foreground, and still has 3 seconds in 30", "[transfer]") {
    EngineRig rig;
    const auto ahead = rig.begin(rig.scripts[0], Priority::Prefetch);
    std::optional reader{rig.begin(rig.scripts[1])};
    rig.pass();
    const auto& must_wait = rig.scripts[0].callbacks.must_wait;
    CHECK(must_wait());
    rig.pass(26s);
    CHECK(must_wait());
    rig.pass(1s);
    CHECK_FALSE(must_wait());
    rig.pass(3s);
    CHECK(must_wait());
    reader.reset();
    CHECK_FALSE(must_wait());
}

TEST_CASE("A partial download counts towards the budget until it expires, and an app has four", "[transfer]") {
    EngineRig rig;
    const auto overhead = [&] { return rig.service().budget().overhead() / base::mib; };
    for (const char* id : {"a", "b", "c", "d", "e"}) {
        const auto cancelled = rig.begin(rig.scripts[0] = {.bytes = 2 * base::mib}, Priority::Foreground, id);
        rig.pass();
    }
    CHECK_FALSE(rig.partials->has(rig.app().key(), "a"));
    CHECK(overhead() == 8);
    rig.partials->extend(rig.app().key(), "e", 1h);
    rig.pass(10min);
    CHECK(overhead() == 2);
    rig.pass(50min);
    CHECK(overhead() == 0);
    CHECK(std::filesystem::is_empty(rig.store() + "/partial"));
}

TEST_CASE("A transfer that was under way at a clear leaves no partial download", "[transfer]") {
    EngineRig rig;
    std::optional transfer{rig.begin(rig.scripts[0] = {.bytes = 2 * base::mib})};
    rig.pass();
    rig.engine.drop_partials(rig.app().key());
    transfer.reset();
    CHECK_FALSE(rig.partials->has(rig.app().key(), "id"));
}

TEST_CASE("A host's pause and open circuit end with the clock", "[transfer]") {
    EngineRig rig;
    const auto host = rig.engine.hosts().dedicated(rig.app(), http::Url::parse("http://127.0.0.1:9/"));
    host->note_response({.status = 503, .headers = {{"Retry-After", "120"}}});
    host->note_failure({ErrorCode::Offline, "refused"}, 10ms);
    CHECK_FALSE(host->is_circuit_open());
    host->note_failure({ErrorCode::Offline, "silent"}, 20s);
    rig.pass(29s);
    CHECK(host->is_circuit_open());
    rig.pass(1s);
    CHECK_FALSE(host->is_circuit_open());
    CHECK(host->retry_after() == 90s);
}

} // namespace
} // namespace objectcache::testing
