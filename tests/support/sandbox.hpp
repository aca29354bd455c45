#pragma once

// Folders, processes and a private service, for the tests and the benchmark.

#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace objectcache::testing {

class TemporaryFolder {
public:
    explicit TemporaryFolder(const std::filesystem::path& parent = "/tmp");
    TemporaryFolder(const TemporaryFolder&) = delete;
    TemporaryFolder& operator=(const TemporaryFolder&) = delete;
    ~TemporaryFolder();

    [[nodiscard]] const std::filesystem::path& path() const { return path_; }
    [[nodiscard]] std::string operator/(const std::string& name) const { return (path_ / name).string(); }

private:
    std::filesystem::path path_;
};

/// A child process, which is ended with this object or with its parent. Its output goes to `log`.
class Process {
public:
    /// `program` defaults to the first of `words`.
    Process(std::vector<std::string> words, const std::string& log, const std::string& program = {});
    Process(const Process&) = delete;
    Process& operator=(const Process&) = delete;
    ~Process();

    [[nodiscard]] pid_t pid() const { return pid_; }
    /// The exit code, or 128 plus the signal.
    int wait();
    int stop(int signal);

private:
    pid_t pid_;
};

/// A program of this build, behind $OBJECTCACHE_TEST_EMULATOR if that is set.
std::vector<std::string> built_program(const std::string& name, const std::vector<std::string>& arguments);

/// Polls until `condition` holds; false after a minute.
bool eventually(const std::function<bool()>& condition);

std::string read_file(const std::string& path);
void write_file(const std::string& path, const std::string& bytes);
/// Bytes that differ for each seed.
std::string noise(std::size_t size, std::uint64_t seed);

/// The real daemon on a bus of its own.
class PrivateService {
public:
    explicit PrivateService(const std::string& config = "[Cache]\nMaxSize = 64M",
                            const std::filesystem::path& store_parent = "/tmp");

    void start_daemon();
    void stop_daemon(int signal);
    void restart_bus();

    [[nodiscard]] std::string address() const { return "unix:path=" + folder_ / "bus"; }
    [[nodiscard]] std::string token_dir() const { return folder_ / "tokens"; }
    [[nodiscard]] std::string store_dir() const { return store_ / "store"; }
    [[nodiscard]] const TemporaryFolder& folder() const { return folder_; }
    [[nodiscard]] pid_t daemon_pid() const { return daemon_->pid(); }

private:
    void start_bus();

    TemporaryFolder folder_;
    TemporaryFolder store_;
    std::optional<Process> bus_;
    std::optional<Process> daemon_;
};

/// The real update server on SQLite, at a port of its own on loopback.
class UpdateServer {
public:
    explicit UpdateServer(const std::filesystem::path& parent = "/tmp", std::vector<std::string> flags = {});

    /// At the same port each time.
    void start();
    void stop() { process_.reset(); }
    /// Starts again on an empty database.
    void wipe();
    /// Returns the credential.
    [[nodiscard]] std::string add_user(const std::string& name, const std::string& app_id,
                                       bool publisher = false) const;

    [[nodiscard]] std::string url() const { return "http://127.0.0.1:" + std::to_string(port_); }
    [[nodiscard]] int port() const { return port_; }
    [[nodiscard]] pid_t pid() const { return process_->pid(); }

private:
    TemporaryFolder folder_;
    std::vector<std::string> flags_;
    int port_ = 0;
    std::optional<Process> process_;
};

/// A real MariaDB at a port of its own on loopback, whose root needs no password.
class MariaDb {
public:
    MariaDb();

    /// At the same port each time.
    void start();
    void stop() { process_.reset(); }

    [[nodiscard]] int port() const { return port_; }
    [[nodiscard]] std::string dsn(const std::string& database, const std::string& user = "root") const {
        return "mysql://" + user + "@127.0.0.1:" + std::to_string(port_) + "/" + database;
    }

private:
    TemporaryFolder folder_;
    int port_;
    std::optional<Process> process_;
};

} // namespace objectcache::testing
