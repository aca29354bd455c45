#include "store/descriptor_copier.hpp"

#include "protocol/limits.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <objectcache/error.hpp>
#include <poll.h>
#include <sys/uio.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <utility>

namespace objectcache::store {
namespace {

constexpr int stall_limit_ms = 60'000;

[[noreturn]] void refuse(const std::string& cause) {
    throw Error{ErrorCode::InvalidArgument, cause + "; nothing was stored"};
}

constexpr std::size_t buffer_size = 128 * base::kib;
constexpr std::size_t block_size = 2 * base::mib;

/// The kernel caches a file in pieces as large as their first writes, and large ones are read a third faster.
void prepare_block(int file, std::uint64_t offset, std::vector<char>& filler) {
    std::array<iovec, block_size / buffer_size> parts{};
    parts.fill({filler.data(), buffer_size});
    // If this fails, so will the real write.
    [[maybe_unused]] const ssize_t count = ::pwritev(file, parts.data(), parts.size(), static_cast<off_t>(offset));
}

} // namespace

DescriptorCopier::DescriptorCopier(base::Descriptor source, std::uint64_t offset, std::optional<std::uint64_t> size,
                                   base::Descriptor target, std::uint64_t seed)
    : source_{std::move(source)}, offset_{offset}, size_{size}, target_{std::move(target)}, checksum_{seed} {}

void DescriptorCopier::inspect() {
    const int flags = ::fcntl(source_.get(), F_GETFL);
    if (flags < 0 || (flags & O_PATH) != 0 || (flags & O_ACCMODE) == O_WRONLY ||
        ::fstat(source_.get(), &before_) < 0)
        refuse("the descriptor is not open for reading");
    if (S_ISFIFO(before_.st_mode) || S_ISSOCK(before_.st_mode)) return;
    if (!S_ISREG(before_.st_mode)) refuse("the descriptor is not a file, a pipe or a socket");
    // Files in /proc and /sys take no blocks, and their size says nothing; they are read to the end.
    const auto length = static_cast<std::uint64_t>(before_.st_size);
    if (!size_ && (before_.st_blocks != 0 || length > largest_in_database))
        size_ = length - std::min(length, offset_);
}

std::size_t DescriptorCopier::read(std::span<char> buffer) {
    if (S_ISREG(before_.st_mode)) return base::read_at(source_.get(), buffer, offset_ + copied_);
    while (!cancelled_) {
        std::array<pollfd, 2> waited{{{source_.get(), POLLIN, 0}, {cancel_event_.get(), POLLIN, 0}}};
        if (::poll(waited.data(), waited.size(), stall_limit_ms) == 0)
            refuse(fmt::format("the descriptor delivered nothing for {} seconds", stall_limit_ms / 1000));
        if (waited[0].revents == 0) continue;
        // Its sender may have taken the bytes meanwhile, and a plain read could then not be cancelled.
        const iovec place{buffer.data(), buffer.size()};
        ssize_t count = ::preadv2(source_.get(), &place, 1, -1, RWF_NOWAIT);
        if (count < 0 && (errno == EOPNOTSUPP || errno == ENOSYS)) count = ::readv(source_.get(), &place, 1);
        if (count >= 0) return static_cast<std::size_t>(count);
        if (errno != EINTR && errno != EAGAIN) base::throw_errno("read from the descriptor");
    }
    return 0;
}

void DescriptorCopier::copy(std::uint64_t limit) {
    std::vector<char> buffer(buffer_size);
    const std::uint64_t end = std::min(copied_ + limit, size_.value_or(UINT64_MAX));
    std::uint64_t block = (copied_ + block_size - 1) / block_size * block_size;
    while (copied_ < end) {
        if (size_ && block < copied_ + buffer_size && block + block_size <= end)
            prepare_block(target_.get(), std::exchange(block, block + block_size), buffer);
        const std::size_t count =
            read({buffer.data(), static_cast<std::size_t>(std::min<std::uint64_t>(buffer.size(), end - copied_))});
        if (cancelled_) refuse("the transfer was cancelled");
        if (count == 0 && size_) refuse(fmt::format("the data ended after {} of {} bytes", copied_, *size_));
        if (count == 0) {
            size_ = copied_;
            break;
        }
        base::write_all(target_.get(), {buffer.data(), count}, "write the object");
        checksum_.add({buffer.data(), count});
        copied_ += count;
    }
    if (copied_ == size_) finish();
}

void DescriptorCopier::finish() {
    struct stat after {};
    if (S_ISREG(before_.st_mode) &&
        (::fstat(source_.get(), &after) < 0 || after.st_size != before_.st_size ||
         after.st_mtim.tv_sec != before_.st_mtim.tv_sec || after.st_mtim.tv_nsec != before_.st_mtim.tv_nsec))
        refuse("the file changed while it was read");
    // The periodic sync could not write this much within the seconds that a power cut may undo.
    if (copied_ > protocol::max_inline_bytes && ::fdatasync(target_.get()) < 0)
        base::throw_errno("write the object");
    source_ = {};
    complete_ = true;
}

void DescriptorCopier::cancel() noexcept {
    cancelled_ = true;
    base::raise_eventfd(cancel_event_);
}

} // namespace objectcache::store
