#include "cache/liveness.hpp"

#include "protocol/generations.hpp"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

namespace objectcache::cache {

Liveness::Liveness() : memory_{"objectcache-lifeline", sizeof(protocol::Liveness)} {
    auto& owner = memory_.as<protocol::Liveness>().owner;
    owner = static_cast<std::uint32_t>(::gettid());
    // The list stays in private memory; a pthread mutex would show its addresses to every client.
    head_.list.next = &entry_;
    entry_.next = &head_.list;
    head_.futex_offset =
        static_cast<long>(reinterpret_cast<std::uintptr_t>(&owner) - reinterpret_cast<std::uintptr_t>(&entry_));
    if (::syscall(SYS_set_robust_list, &head_, sizeof head_) == 0) return;

    std::array<int, 2> ends{};
    if (::pipe2(ends.data(), O_CLOEXEC) < 0) base::throw_errno("create a pipe");
    pipe_out_ = base::Descriptor{ends[0]};
    pipe_in_ = base::Descriptor{ends[1]};
}

Liveness::~Liveness() {
    memory_.as<protocol::Liveness>().owner = 0;
    ::syscall(SYS_set_robust_list, nullptr, sizeof head_);
}

} // namespace objectcache::cache
