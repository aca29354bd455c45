// What run_ctest_test.py discovers and runs. One case fails on purpose.

#include "support/catch.hpp"

#include <cstdlib>

TEST_CASE(R"(Has its environment; and [any], "odd" `name` with $ and \)", "[sample]") {
    CHECK(std::getenv("SAMPLE") != nullptr);
}

TEST_CASE("Skips", "[sample]") {
    SKIP_CASE("no MySQL");
}

TEST_CASE("Fails, then skips", "[sample]") {
    FAIL_CHECK("on purpose");
    SKIP_CASE("too late");
}
