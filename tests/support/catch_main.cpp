// The main of the C++ test programs, for Catch2 2 and 3. It adds two things that discover.cmake relies on:
// `--discover` lists the cases, and the exit code is 0, 1 for any failure, or 77 if a case was skipped.

#if __has_include(<catch2/catch_test_macros.hpp>)
#include <catch2/catch_session.hpp>
#include <catch2/catch_test_case_info.hpp>
#include <catch2/interfaces/catch_interfaces_registry_hub.hpp>
#include <catch2/interfaces/catch_interfaces_testcase.hpp>
#else
#define CATCH_CONFIG_RUNNER
#endif
#include "support/catch.hpp"

#include <iostream>

namespace {

bool has_skipped = false;

/// Prints the tags, the name, and the argument that selects the case, with tabs between them.
void print_case(const Catch::TestCaseInfo& info) {
    if (info.isHidden()) return;
    std::string selector;
    for (const char letter : info.name) {
        if (std::string_view{R"(\,[]"~)"}.find(letter) != std::string_view::npos) selector += '\\';
        selector += letter;
    }
    std::cout << info.tagsAsString() << '\t' << info.name << '\t' << selector << '\n';
}

} // namespace

void objectcache::testing::report_skip(const std::string& reason) {
    has_skipped = true;
    std::cout << "\nskipped: " << reason << '\n';
}

int main(int argc, char** argv) {
    Catch::Session session;
    if (argc == 2 && std::string_view{argv[1]} == "--discover") {
        const auto& registry = Catch::getRegistryHub().getTestCaseRegistry();
#ifdef CATCH_CONFIG_RUNNER
        for (const auto& info : registry.getAllTests()) print_case(info);
#else
        for (const auto* info : registry.getAllInfos()) print_case(*info);
#endif
        return 0;
    }
#ifdef CATCH_CONFIG_RUNNER
    session.configData().warnings = Catch::WarnAbout::NoTests; // Fail if no case matches, as Catch2 3 does.
#endif
    if (session.run(argc, argv) != 0) return 1;
    return has_skipped ? 77 : 0;
}
