#include "base/descriptor.hpp"

#include "base/text.hpp"

#include <fcntl.h>
#include <objectcache/error.hpp>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <system_error>

namespace objectcache::base {
namespace {

/// After a failed read or write: waits if need be, and says whether to try again.
bool may_retry(int fd, short events) {
    if (errno != EAGAIN) return errno == EINTR;
    pollfd waited{fd, events, 0};
    ::poll(&waited, 1, -1);
    return true;
}

template <class Read>
std::size_t fill(int fd, std::span<char> buffer, Read read) {
    std::size_t done = 0;
    while (done < buffer.size()) {
        const ssize_t count = read(buffer.subspan(done), done);
        if (count == 0) break;
        if (count > 0) done += static_cast<std::size_t>(count);
        else if (!may_retry(fd, POLLIN)) throw_errno("read");
    }
    return done;
}

} // namespace

Descriptor::~Descriptor() {
    if (fd_ >= 0) ::close(fd_);
}

Descriptor Descriptor::checked(int fd, std::string_view action) {
    if (fd < 0) throw_errno(action);
    return Descriptor{fd};
}

Descriptor Descriptor::duplicate(int fd) {
    return checked(::fcntl(fd, F_DUPFD_CLOEXEC, 3), "copy a file descriptor");
}

void throw_errno(std::string_view action) {
    const int cause = errno;
    throw Error{cause == ENOSPC || cause == EDQUOT ? ErrorCode::NoSpace : ErrorCode::Failed,
                "cannot " + std::string{action} + ": " + std::generic_category().message(cause)};
}

void write_all(int fd, std::string_view bytes, std::string_view action) {
    while (!bytes.empty()) {
        const ssize_t count = ::write(fd, bytes.data(), bytes.size());
        if (count >= 0) bytes.remove_prefix(static_cast<std::size_t>(count));
        else if (!may_retry(fd, POLLOUT)) throw_errno(action);
    }
}

std::size_t read_at(int fd, std::span<char> buffer, std::uint64_t offset) {
    return fill(fd, buffer, [&](std::span<char> rest, std::size_t done) {
        return ::pread(fd, rest.data(), rest.size(), static_cast<off_t>(offset + done));
    });
}

std::size_t read_next(int fd, std::span<char> buffer) {
    return fill(fd, buffer,
                [&](std::span<char> rest, std::size_t) { return ::read(fd, rest.data(), rest.size()); });
}

void raise_eventfd(const Descriptor& event) noexcept {
    ::eventfd_write(event.get(), 1);
}

void clear_eventfd(const Descriptor& event) noexcept {
    eventfd_t count = 0;
    ::eventfd_read(event.get(), &count);
}

Descriptor make_eventfd() {
    return Descriptor::checked(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "create an eventfd");
}

Descriptor sealed_copy(std::string_view bytes) {
    auto file = Descriptor::checked(::memfd_create("objectcache", MFD_CLOEXEC | MFD_ALLOW_SEALING),
                                    "create a file in memory");
    write_all(file.get(), bytes, "fill a file in memory");
    if (::fcntl(file.get(), F_ADD_SEALS, F_SEAL_WRITE | F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) < 0)
        throw_errno("seal a file in memory");
    ::lseek(file.get(), 0, SEEK_SET);
    return file;
}

Descriptor make_spool() {
    const char* folder = std::getenv("TMPDIR");
    std::string path =
        std::string{folder != nullptr && *folder == '/' ? folder : "/var/tmp"} + "/objectcache-XXXXXX";
    const std::string action = "create the temporary file " + quote(path);
    auto file = Descriptor::checked(::mkostemp(path.data(), O_CLOEXEC), action);
    ::unlink(path.c_str());
    return file;
}

Mapping::Mapping(int fd, std::size_t size, Access access)
    : data_{::mmap(nullptr, size, access == Access::Write ? PROT_READ | PROT_WRITE : PROT_READ, MAP_SHARED, fd, 0)},
      size_{size} {
    if (data_ == MAP_FAILED) throw_errno("map a file into memory");
}

Mapping::~Mapping() {
    ::munmap(data_, size_);
}

} // namespace objectcache::base
