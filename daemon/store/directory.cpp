#include "store/directory.hpp"

#include "base/text.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <thread>

namespace objectcache::store {

using base::Descriptor;
using base::quote;
using base::throw_errno;

Directory::Directory(std::string path) : path_{std::move(path)} {
    std::error_code ignored; // mkdir() below reports the cause.
    std::filesystem::create_directories(std::filesystem::path{path_ + "/"}.parent_path().parent_path(), ignored);
    const bool is_new = ::mkdir(path_.c_str(), 0700) == 0;
    if (!is_new && errno != EEXIST) throw_errno("create the folder " + quote(path_));
    const std::string action = "open the folder " + quote(path_);
    fd_ = Descriptor::checked(::open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), action);
    struct stat folder {};
    if (::fstat(fd_.get(), &folder) < 0) throw_errno(action);
    identity_ = {folder.st_dev, folder.st_ino};
    if (const Descriptor parent{is_new ? ::openat(fd_.get(), "..", O_RDONLY | O_CLOEXEC) : -1})
        ::fsync(parent.get());
}

bool Directory::lock(Duration timeout) const {
    constexpr Duration pause{20};
    for (; ::flock(fd_.get(), LOCK_EX | LOCK_NB) < 0; timeout -= pause) {
        if (errno != EWOULDBLOCK) throw_errno("lock the folder " + quote(path_));
        if (timeout <= Duration::zero()) return false;
        std::this_thread::sleep_for(pause);
    }
    return true;
}

Descriptor Directory::open(const std::string& name, int flags, mode_t mode) const {
    const std::string action = "open " + quote(path_of(name));
    return Descriptor::checked(::openat(fd_.get(), name.c_str(), flags | O_CLOEXEC, mode), action);
}

Descriptor Directory::open_if_present(const std::string& name) const {
    Descriptor file{::openat(fd_.get(), name.c_str(), O_RDONLY | O_CLOEXEC)};
    if (!file && errno != ENOENT) throw_errno("open " + quote(path_of(name)));
    return file;
}

std::uint64_t Directory::space_of(const std::string& name) const noexcept {
    struct stat file {};
    return ::fstatat(fd_.get(), name.c_str(), &file, 0) < 0 ? 0 : static_cast<std::uint64_t>(file.st_blocks) * 512;
}

bool Directory::holds(const std::string& name) const noexcept {
    struct stat file {};
    // One that cannot be looked at is not known to be gone.
    return ::fstatat(fd_.get(), name.c_str(), &file, 0) < 0 ? errno != ENOENT
                                                            : file.st_size != 0 || S_ISDIR(file.st_mode);
}

void Directory::remove(const std::string& name) const noexcept {
    ::unlinkat(fd_.get(), name.c_str(), 0);
}

void Directory::rename(const std::string& name, const std::string& new_name) const {
    if (::renameat(fd_.get(), name.c_str(), fd_.get(), new_name.c_str()) < 0 && errno != ENOENT)
        throw_errno("rename " + quote(path_of(name)));
}

void Directory::link(const std::string& name, const Directory& target, const std::string& new_name) const {
    if (::linkat(fd_.get(), name.c_str(), target.fd_.get(), new_name.c_str(), 0) == 0) return;
    if (errno == EPERM || errno == EXDEV || errno == EOPNOTSUPP) {
        std::error_code error;
        if (std::filesystem::copy_file(path_of(name), target.path_of(new_name), error)) return;
        target.remove(new_name);
        errno = error.value();
    }
    throw_errno("copy " + quote(path_of(name)));
}

void Directory::for_each(const std::function<void(const std::string&)>& visit) const {
    for (const auto& entry : std::filesystem::directory_iterator{path_}) visit(entry.path().filename().string());
}

void Directory::rewrite(const std::string& name) const {
    const Descriptor file = open(name, O_RDWR);
    std::string bytes(65536, '\0');
    for (std::uint64_t offset = 0; const std::size_t count = base::read_at(file.get(), bytes, offset);
         offset += count)
        base::write_all(file.get(), {bytes.data(), count}, "write " + quote(path_of(name)));
}

void Directory::sync(const std::string& name) const {
    const Descriptor file = open_if_present(name);
    if (file && ::fdatasync(file.get()) < 0) throw_errno("write " + quote(path_of(name)) + " to disk");
}

void Directory::sync() const {
    if (::fsync(fd_.get()) < 0) throw_errno("write " + quote(path_) + " to disk");
}

DiskSpace Directory::disk_space() const {
    struct statvfs disk {};
    if (::fstatvfs(fd_.get(), &disk) < 0) throw_errno("measure the disk");
    return {std::uint64_t{disk.f_blocks} * disk.f_frsize, std::uint64_t{disk.f_bavail} * disk.f_frsize};
}

std::string Directory::identity() const {
    struct statx folder {};
    if (::statx(fd_.get(), "", AT_EMPTY_PATH, STATX_BTIME, &folder) < 0 || (folder.stx_mask & STATX_BTIME) == 0)
        folder.stx_btime = {};
    std::string machine(32, '\0');
    const Descriptor file{::open("/etc/machine-id", O_RDONLY | O_CLOEXEC)};
    machine.resize(file ? base::read_at(file.get(), machine, 0) : 0);
    return machine + " " + std::to_string(identity_.second) + " " + std::to_string(folder.stx_btime.tv_sec) + "." +
           std::to_string(folder.stx_btime.tv_nsec);
}

std::optional<std::int64_t> Directory::last_change() const noexcept {
    struct stat folder {};
    if (::stat(path_.c_str(), &folder) < 0)
        return errno == ENOENT || errno == ENOTDIR ? std::nullopt : std::optional{0};
    if (std::pair{folder.st_dev, folder.st_ino} != identity_) return std::nullopt;
    return std::int64_t{folder.st_mtim.tv_sec} * 1'000'000'000 + folder.st_mtim.tv_nsec;
}

} // namespace objectcache::store
