#include "base/signal.hpp"
#include "support/catch.hpp"

namespace objectcache::testing {
namespace {

TEST_CASE("Every listener hears a signal until its handle is destroyed", "[handles]") {
    base::Signal<const std::string&> signal;
    Strings heard;
    base::Handle second;
    base::Handle first = signal.connect([&](const std::string& word) {
        heard.push_back("first " + word);
        if (word == "stop") second.cancel();
    });
    second = signal.connect([&](const std::string& word) { heard.push_back("second " + word); });
    signal.emit("go");
    signal.emit("stop");
    first = {};
    signal.emit("late");
    CHECK(heard == Strings{"first go", "second go", "first stop"});
}

TEST_CASE("A cancelled handle drops the callbacks that it guards, and no later ones", "[handles]") {
    int calls = 0;
    int cancellations = 0;
    auto handle = base::Handle::calling([&] { ++cancellations; });
    const auto early = handle.guard([&] { calls += 1; });
    early();
    handle.cancel();
    const auto late = handle.guard([&] { calls += 10; });
    early();
    late();
    CHECK(calls == 11);
    CHECK(cancellations == 1);
}

} // namespace
} // namespace objectcache::testing
