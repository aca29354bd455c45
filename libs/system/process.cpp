#include "system/process.hpp"

#include <sys/resource.h>
#include <sys/stat.h>

#include <csignal>

namespace objectcache::system {

void prepare_service() noexcept {
    ::umask(077);
    (void)std::signal(SIGPIPE, SIG_IGN);
    (void)std::signal(SIGXFSZ, SIG_IGN);
    if (rlimit files{}; ::getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        ::setrlimit(RLIMIT_NOFILE, &files);
    }
}

bool is_stopped_within(Duration time) noexcept {
    sigset_t signals{};
    ::sigemptyset(&signals);
    for (const int each : {SIGTERM, SIGINT}) ::sigaddset(&signals, each);
    const timespec timeout{static_cast<std::time_t>(time.count() / 1000),
                           static_cast<long>(time.count() % 1000 * 1'000'000)};
    return ::sigtimedwait(&signals, nullptr, &timeout) > 0;
}

} // namespace objectcache::system
