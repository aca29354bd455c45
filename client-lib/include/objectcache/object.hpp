#pragma once

#include <objectcache/error.hpp>
#include <objectcache/types.hpp>

#include <cstddef>
#include <memory>
#include <span>
#include <string_view>

namespace objectcache {

namespace client {
struct Body;
} // namespace client

/// An object as it was when it was read; nothing that happens to the cache changes it. Copies are
/// cheap, and safe to use from any thread. Views of its bytes are valid while any copy lives.
class OBJECTCACHE_API Object {
public:
    explicit Object(std::shared_ptr<const client::Body> body) noexcept : body_{std::move(body)} {}

    [[nodiscard]] const Info& info() const noexcept;
    [[nodiscard]] std::uint64_t size() const noexcept { return info().size; }

    /// All of it. A large object is mapped into memory, not copied.
    [[nodiscard]] std::string_view text() const;
    [[nodiscard]] std::span<const std::byte> bytes() const { return std::as_bytes(std::span{text()}); }

    /// Copies the bytes from `offset` on, and returns how many; fewer than fit only at the end.
    std::size_t read(std::uint64_t offset, std::span<std::byte> buffer) const;
    /// Writes all of it to a descriptor, in constant memory.
    void write_to(int fd) const;
    /// A read-only, seekable descriptor, which the caller closes. Descriptors of one large object
    /// share their file position.
    [[nodiscard]] int open() const;

private:
    std::shared_ptr<const client::Body> body_;
};

} // namespace objectcache
