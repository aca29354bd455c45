#include "interruption.hpp"

#include <poll.h>
#include <sys/signalfd.h>

#include <algorithm>
#include <array>
#include <climits>

namespace objectcache::ctl {

Interruption::Interruption() {
    sigset_t ending{};
    ::sigemptyset(&ending);
    for (const int signal : {SIGINT, SIGTERM, SIGHUP}) ::sigaddset(&ending, signal);
    signals_ = base::Descriptor::checked(::signalfd(-1, &ending, SFD_CLOEXEC), "wait for signals");
    ::pthread_sigmask(SIG_BLOCK, &ending, &before_);
}

Interruption::~Interruption() {
    sigset_t interrupt{};
    ::sigemptyset(&interrupt);
    ::sigaddset(&interrupt, SIGINT);
    const timespec at_once{};
    ::sigtimedwait(&interrupt, nullptr, &at_once);
    ::pthread_sigmask(SIG_SETMASK, &before_, nullptr);
}

bool Interruption::wait_for(int fd, std::optional<Duration> timeout) const {
    std::array<pollfd, 2> waited{{{signals_.get(), POLLIN, 0}, {fd, POLLIN, 0}}};
    ::poll(waited.data(), waited.size(),
           timeout ? static_cast<int>(std::min<Duration::rep>(timeout->count(), INT_MAX)) : -1);
    return waited[0].revents == 0;
}

} // namespace objectcache::ctl
