#pragma once

#include <objectcache/types.hpp>

#include <memory>
#include <span>

struct archive;

namespace objectcache::ctl {

/// Writes a POSIX tar archive of plain files to a descriptor.
class TarWriter {
public:
    explicit TarWriter(int fd);

    /// Starts a file; exactly `size` bytes must follow.
    void begin(const std::string& name, std::uint64_t size, Time modified);
    void write(std::string_view bytes);
    void finish();

private:
    void check(bool ok) const;

    std::shared_ptr<archive> archive_;
};

/// Reads the plain files of a tar archive, compressed or not, from the start of a seekable descriptor.
/// Nothing is ever unpacked to disk. A damaged archive is bad input.
class TarReader {
public:
    explicit TarReader(int fd);

    /// Moves to the next file and returns its name; empty at the end.
    [[nodiscard]] std::optional<std::string> next();
    /// Fills the buffer, short only at the file's end.
    std::size_t read(std::span<char> buffer);

private:
    [[noreturn]] void fail() const;

    std::shared_ptr<archive> archive_;
};

/// All that a descriptor holds, which may be compressed as an archive can. Damage is bad input.
[[nodiscard]] std::string read_decompressed(int fd);

} // namespace objectcache::ctl
