#pragma once

#include "base/descriptor.hpp"

#include <objectcache/types.hpp>
#include <sys/types.h>

#include <functional>
#include <string>

namespace objectcache::store {

struct DiskSpace {
    std::uint64_t total = 0;
    std::uint64_t available = 0;
};

/// An open directory, private to its owner. All of the store's plain files go through it.
/// It is safe to use from several threads.
class Directory {
public:
    /// Creates it, with its parents, if need be.
    explicit Directory(std::string path);

    [[nodiscard]] const std::string& path() const noexcept { return path_; }
    [[nodiscard]] std::string path_of(const std::string& name) const { return path_ + "/" + name; }

    /// Keeps other processes out for as long as this object lives; waits `timeout` for them to leave.
    [[nodiscard]] bool lock(Duration timeout) const;

    [[nodiscard]] base::Descriptor open(const std::string& name, int flags, mode_t mode = 0600) const;
    /// Opens for reading; empty if there is no such file.
    [[nodiscard]] base::Descriptor open_if_present(const std::string& name) const;
    /// The space that a file takes on disk; 0 if there is none.
    [[nodiscard]] std::uint64_t space_of(const std::string& name) const noexcept;
    /// Whether it is there, and not empty.
    [[nodiscard]] bool holds(const std::string& name) const noexcept;
    void remove(const std::string& name) const noexcept;
    /// Does nothing if there is no such file.
    void rename(const std::string& name, const std::string& new_name) const;
    /// Gives a file that never changes a second name; or, where the file system cannot, copies it.
    void link(const std::string& name, const Directory& target, const std::string& new_name) const;
    void for_each(const std::function<void(const std::string& name)>& visit) const;

    /// Writes a file's bytes anew, so that the next sync takes all of them.
    void rewrite(const std::string& name) const;
    /// Makes a file's content survive a power cut, if the file still exists.
    void sync(const std::string& name) const;
    /// Makes the directory's entries survive a power cut.
    void sync() const;

    [[nodiscard]] DiskSpace disk_space() const;
    /// Stays the same across boots and renames, and differs for a copy of the folder or on another machine.
    [[nodiscard]] std::string identity() const;
    /// When an entry last came or went, in nanoseconds. Empty if its path no longer leads to it.
    [[nodiscard]] std::optional<std::int64_t> last_change() const noexcept;

private:
    std::string path_;
    base::Descriptor fd_;
    std::pair<dev_t, ino_t> identity_;
};

} // namespace objectcache::store
