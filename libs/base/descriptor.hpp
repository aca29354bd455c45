#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>

namespace objectcache::base {

/// Owns a file descriptor.
class Descriptor {
public:
    Descriptor() = default;
    explicit Descriptor(int fd) noexcept : fd_{fd} {}
    Descriptor(Descriptor&& other) noexcept : fd_{other.release()} {}
    Descriptor& operator=(Descriptor&& other) noexcept {
        std::swap(fd_, other.fd_);
        return *this;
    }
    ~Descriptor();

    /// Takes the result of a call that makes a descriptor; -1 throws the error of `action`.
    static Descriptor checked(int fd, std::string_view action);
    static Descriptor duplicate(int fd);

    [[nodiscard]] int get() const noexcept { return fd_; }
    int release() noexcept { return std::exchange(fd_, -1); }
    explicit operator bool() const noexcept { return fd_ >= 0; }

private:
    int fd_ = -1;
};

/// Throws "cannot `action`: reason" for errno: NoSpace if the disk is full, otherwise Failed.
[[noreturn]] void throw_errno(std::string_view action);

/// Writes everything at the current offset, waiting if the descriptor does not block.
void write_all(int fd, std::string_view bytes, std::string_view action);
/// Fills `buffer` from `offset`; the count is short only at the end of the file.
std::size_t read_at(int fd, std::span<char> buffer, std::uint64_t offset);
/// Fills `buffer` from the current offset; the count is short only at the end of the stream.
std::size_t read_next(int fd, std::span<char> buffer);

/// Raises an eventfd, and lowers it again.
void raise_eventfd(const Descriptor& event) noexcept;
void clear_eventfd(const Descriptor& event) noexcept;
Descriptor make_eventfd();

/// A file in memory that holds `bytes` and that nobody can change.
Descriptor sealed_copy(std::string_view bytes);

/// A file without a name, on disk: in $TMPDIR, or else /var/tmp.
Descriptor make_spool();

/// Owns a shared memory mapping.
class Mapping {
public:
    enum class Access { Read, Write };

    Mapping(int fd, std::size_t size, Access access);
    Mapping(const Mapping&) = delete;
    Mapping& operator=(const Mapping&) = delete;
    ~Mapping();

    [[nodiscard]] void* data() const noexcept { return data_; }

private:
    void* data_;
    std::size_t size_;
};

} // namespace objectcache::base
