#include "daemon.hpp"
#include "protocol/text_file.hpp"
#include "system/log.hpp"
#include "system/process.hpp"

#include <malloc.h>

#include <cstdio>

namespace {

void prepare_process() {
    objectcache::system::prepare_service();
    objectcache::store::Database::prepare_process();
#ifdef __GLIBC__
    ::mallopt(M_ARENA_MAX, 1); // Short-lived threads would each leave an arena behind.
#endif
}

} // namespace

int main(int argc, char** argv) {
    using namespace objectcache;
    const auto outcome = protocol::attempt([&] {
        Launch launch = parse_command_line(argc, argv);
        if (launch.check_config) {
            (void)launch.load_config();
            return 0;
        }
        prepare_process();
        return Daemon{std::move(launch)}.run();
    });
    if (outcome.ok()) return outcome.value();
    for (const std::string& line : protocol::text_lines(outcome.error().what()))
        system::log(system::Severity::Error, line);
    return outcome.error().code() == ErrorCode::InvalidArgument ? 2 : 1;
}
