#include "base/log.hpp"
#include "base/text_file.hpp"
#include "daemon.hpp"
#include "system/process.hpp"

#include <malloc.h>

#include <cstdio>

namespace {

using namespace objectcache;
using namespace std::chrono_literals;

void prepare_process() {
    system::prepare_service();
    store::Database::prepare_process();
#ifdef __GLIBC__
    ::mallopt(M_ARENA_MAX, 1); // Short-lived threads would each leave an arena behind.
#endif
}

/// Runs the daemon afresh each time that its store, or for a moment its bus, has gone. Returns the exit code.
int serve(const Launch& launch) {
    config::Config config = launch.load_config();
    auto connection = std::make_unique<wire::Connection>(launch.bus);
    for (bool has_name = false;;) {
        const Daemon::End end = Daemon{launch, config, *connection}.run(has_name);
        if (end == Daemon::End::Stopped) return 0;
        std::unique_ptr<wire::Connection> next;
        has_name = end == Daemon::End::StoreLost;
        // Whoever is removing the files needs a moment too. A bus that can start the daemon will do so again.
        for (int tries = has_name ? 1 : launch.on_demand ? 0 : 30; tries > 0 && !next; --tries) {
            if (system::is_stopped_within(100ms)) return 0;
            base::best_effort(
                "reach the bus", [&] { next = std::make_unique<wire::Connection>(launch.bus); },
                base::Severity::Debug);
        }
        if (!next) return 1;
        // The calls that the old connection leaves unanswered are made again, and must find an owner.
        if (has_name) next->queue_for_name();
        connection = std::move(next);
    }
}

} // namespace

int main(int argc, char** argv) {
    const auto outcome = base::attempt([&] {
        const Launch launch = parse_command_line(argc, argv);
        if (launch.check_config) {
            (void)launch.load_config();
            return 0;
        }
        prepare_process();
        return serve(launch);
    });
    if (outcome.ok()) return outcome.value();
    for (const std::string& line : base::text_lines(outcome.error().what())) base::log(base::Severity::Error, line);
    return outcome.error().code() == ErrorCode::InvalidArgument ? 2 : 1;
}
