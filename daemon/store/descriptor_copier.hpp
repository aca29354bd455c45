#pragma once

#include "base/descriptor.hpp"
#include "store/checksum.hpp"

#include <sys/stat.h>

#include <atomic>

namespace objectcache::store {

/// Copies from a client's descriptor into a file. The descriptor may block, stall or change under
/// it, so every call but cancel() belongs on a thread of its own, one at a time.
class DescriptorCopier {
public:
    /// `size`, if given, is how much to read; otherwise it reads to the end. `offset` is for regular files.
    DescriptorCopier(base::Descriptor source, std::uint64_t offset, std::optional<std::uint64_t> size,
                     base::Descriptor target, std::uint64_t seed);

    /// Finds out what the source is. Throws InvalidArgument for one that cannot be used.
    void inspect();
    /// Copies up to `limit` more bytes. Throws if the source stalls, ends early or has changed.
    void copy(std::uint64_t limit);
    /// Makes copy() throw, now or later.
    void cancel() noexcept;

    [[nodiscard]] bool cancelled() const { return cancelled_; }
    [[nodiscard]] bool complete() const { return complete_; }
    /// The size in all, if it is known yet.
    [[nodiscard]] std::optional<std::uint64_t> size() const { return size_; }
    [[nodiscard]] std::uint64_t copied() const { return copied_; }
    [[nodiscard]] std::uint64_t checksum() const { return checksum_.value(); }

private:
    std::size_t read(std::span<char> buffer);
    void finish();

    base::Descriptor source_;
    std::uint64_t offset_;
    std::optional<std::uint64_t> size_;
    base::Descriptor target_;
    base::RunningChecksum checksum_;
    base::Descriptor cancel_event_ = base::make_eventfd();
    std::atomic<bool> cancelled_ = false;
    struct stat before_ {};
    std::uint64_t copied_ = 0;
    bool complete_ = false;
};

} // namespace objectcache::store
