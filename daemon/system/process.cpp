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

} // namespace objectcache::system
