// libFuzzer's way in. `tools/dev fuzz` names the target, and the folder for its seeds.

#include "support/sandbox.hpp"
#include "targets.hpp"

#include <cstdint>
#include <cstdlib>

namespace {

using namespace objectcache;

const fuzz::Target& chosen() {
    static const auto all = fuzz::targets();
    const char* name = std::getenv("OBJECTCACHE_FUZZ_TARGET");
    for (const fuzz::Target& target : all)
        if (name != nullptr && target.name == name) return target;
    for (const fuzz::Target& target : all) std::puts(std::string{target.name}.c_str());
    std::exit(0);
}

} // namespace

// NOLINTBEGIN(readability-identifier-naming): libFuzzer fixes these names.
extern "C" int LLVMFuzzerInitialize(int* count, char*** words) {
    int number = 0;
    for (const std::string& seed : chosen().seeds)
        testing::write_file((*words)[*count - 1] + ("/seed" + std::to_string(++number)), seed);
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    static const fuzz::Target& target = chosen();
    fuzz::accepts(target, {reinterpret_cast<const char*>(data), size});
    return 0;
}
// NOLINTEND(readability-identifier-naming)
