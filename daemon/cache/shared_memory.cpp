#include "cache/shared_memory.hpp"

#include "protocol/generations.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>

namespace objectcache::cache {
namespace {

using base::Descriptor;

Descriptor make_file(const char* name, std::size_t size) {
    auto file = Descriptor::checked(::memfd_create(name, MFD_CLOEXEC | MFD_ALLOW_SEALING), "create shared memory");
    if (::ftruncate(file.get(), static_cast<off_t>(size)) < 0) base::throw_errno("size shared memory");
    return file;
}

} // namespace

SharedMemory::SharedMemory(const char* name, std::size_t size)
    : file_{make_file(name, size)}, mapping_{file_.get(), size, base::Mapping::Access::Write} {
    // A descriptor that is merely read-only could be opened again for writing through /proc.
    if (::fcntl(file_.get(), F_ADD_SEALS, F_SEAL_FUTURE_WRITE | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) < 0)
        base::throw_errno("seal shared memory");
}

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
    pipe_out_ = Descriptor{ends[0]};
    pipe_in_ = Descriptor{ends[1]};
}

Liveness::~Liveness() {
    memory_.as<protocol::Liveness>().owner = 0;
    ::syscall(SYS_set_robust_list, nullptr, sizeof head_);
}

} // namespace objectcache::cache
