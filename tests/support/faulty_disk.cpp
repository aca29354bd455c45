// Preloaded into the daemon, it sits beneath both SQLite's VFS and the store's own files.
//
// $OBJECTCACHE_TEST_STORE is the store, and $OBJECTCACHE_TEST_DISK a folder for these:
//   errors   While it exists, one in so many reads, writes and syncs of the store fails with EIO.
//   no-sync  While it exists, each sync fails with EIO.
//   syncs    While it exists, each sync first copies the whole store to a folder named by this file's size,
//            and then adds a byte. The folder has each file under its inode, and `index`: the synced inode,
//            then "inode parent size name" lines.

#include <dlfcn.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <map>
#include <mutex>
#include <random>
#include <sstream>
#include <utility>

namespace {

namespace fs = std::filesystem;

struct Disk {
    fs::path store = std::getenv("OBJECTCACHE_TEST_STORE");
    fs::path control = std::getenv("OBJECTCACHE_TEST_DISK");
    std::recursive_mutex mutex;
    bool inside = false;
    std::mt19937 random{1};
    std::map<ino_t, int> held; ///< So that no inode is used twice.

    [[nodiscard]] bool has(int fd) const {
        std::error_code error;
        return fs::read_symlink("/proc/self/fd/" + std::to_string(fd), error).string().starts_with(store.string());
    }

    bool fails() {
        unsigned odds = 0;
        return std::ifstream{control / "errors"} >> odds && random() % odds == 0;
    }

    void copy(const fs::path& path, ino_t parent, const fs::path& target, std::ostream& index) {
        const int fd = ::open(path.c_str(), O_PATH | O_CLOEXEC);
        struct stat status {};
        if (::fstat(fd, &status) < 0) return;
        if (!held.emplace(status.st_ino, fd).second) ::close(fd);
        std::ostringstream content;
        const bool is_folder = S_ISDIR(status.st_mode);
        if (!is_folder) content << std::ifstream{"/proc/self/fd/" + std::to_string(held[status.st_ino])}.rdbuf();
        const std::string bytes = content.str();
        std::ofstream{target / std::to_string(status.st_ino)} << bytes.substr(0, bytes.find_last_not_of('\0') + 1);
        index << status.st_ino << ' ' << parent << ' ' << (is_folder ? "folder" : std::to_string(bytes.size()))
              << ' ' << path.filename().string() << '\n';
        if (is_folder)
            for (const auto& entry : fs::directory_iterator{path}) copy(entry.path(), status.st_ino, target, index);
    }

    void record_sync(int fd) {
        struct stat status {};
        if (!fs::exists(control / "syncs") || ::fstat(fd, &status) < 0) return;
        const fs::path target = control / std::to_string(fs::file_size(control / "syncs"));
        fs::create_directory(target);
        std::ofstream index{target / "index"};
        index << status.st_ino << '\n';
        copy(store, 0, target, index);
        index.close();
        std::ofstream{control / "syncs", std::ios::app} << '.';
    }
};

Disk& the_disk() {
    static Disk& disk = *new Disk; // Threads may outlive the statics.
    return disk;
}

template <class Result, class... Arguments>
Result pass(const char* name, int fd, Arguments... arguments) {
    Disk& disk = the_disk();
    const auto real = reinterpret_cast<Result (*)(int, Arguments...)>(::dlsym(RTLD_NEXT, name));
    if (!disk.has(fd)) return real(fd, arguments...);
    {
        const std::lock_guard lock{disk.mutex};
        if (!std::exchange(disk.inside, true)) {
            const bool is_sync = std::string_view{name}.ends_with("sync");
            const bool fails = disk.fails() || (is_sync && fs::exists(disk.control / "no-sync"));
            if (!fails && is_sync) disk.record_sync(fd);
            disk.inside = false;
            if (fails) return errno = EIO, -1;
        }
    }
    return real(fd, arguments...);
}

} // namespace

// The names in the assembly are the C library's, so that these need not match its declarations.
#define INTERPOSE(Result, name, parameters, ...)                                                                   \
    [[gnu::visibility("default")]] Result faulty_##name parameters asm(#name);                                     \
    Result faulty_##name parameters {                                                                              \
        return pass<Result>(#name, __VA_ARGS__);                                                                   \
    }

INTERPOSE(int, fsync, (int fd), fd)
INTERPOSE(int, fdatasync, (int fd), fd)
INTERPOSE(ssize_t, write, (int fd, const void* data, size_t size), fd, data, size)
INTERPOSE(ssize_t, pwrite64, (int fd, const void* data, size_t size, off_t offset), fd, data, size, offset)
INTERPOSE(ssize_t, pread64, (int fd, void* data, size_t size, off_t offset), fd, data, size, offset)
