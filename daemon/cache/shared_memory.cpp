#include "cache/shared_memory.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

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

} // namespace objectcache::cache
