#include "support/sandbox.hpp"

#include <fcntl.h>
#include <netinet/in.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <fstream>
#include <sstream>
#include <thread>
#include <utility>

namespace objectcache::testing {

TemporaryFolder::TemporaryFolder(const std::filesystem::path& parent) {
    std::string name = parent / "objectcache-XXXXXX";
    if (::mkdtemp(name.data()) == nullptr) throw std::runtime_error{"cannot create a folder in " + parent.string()};
    path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
}

Process::Process(std::vector<std::string> words, const std::string& log, const std::string& program) {
    std::vector<char*> argv;
    argv.reserve(words.size() + 1);
    for (std::string& word : words) argv.push_back(word.data());
    argv.push_back(nullptr);
    const int output = ::open(log.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    pid_ = ::fork();
    if (pid_ == 0) {
        ::prctl(PR_SET_PDEATHSIG, SIGKILL);
        ::dup2(output, STDOUT_FILENO);
        ::dup2(output, STDERR_FILENO);
        ::execvp(program.empty() ? argv[0] : program.c_str(), argv.data());
        ::_exit(127);
    }
    ::close(output);
    if (pid_ < 0) throw std::runtime_error{"cannot start " + words[0]};
}

Process::~Process() {
    if (pid_ > 0) stop(SIGTERM);
}

int Process::wait() {
    int status = 0;
    ::waitpid(std::exchange(pid_, 0), &status, 0);
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

int Process::stop(int signal) {
    ::kill(pid_, signal);
    ::kill(pid_, SIGCONT);
    return wait();
}

std::vector<std::string> built_program(const std::string& name, const std::vector<std::string>& arguments) {
    std::vector<std::string> words;
    const char* emulator = std::getenv("OBJECTCACHE_TEST_EMULATOR");
    std::istringstream prefix{emulator != nullptr ? emulator : ""};
    for (std::string word; prefix >> word;) words.push_back(word);
    words.push_back(std::filesystem::read_symlink("/proc/self/exe").parent_path() / name);
    words.insert(words.end(), arguments.begin(), arguments.end());
    return words;
}

bool eventually(const std::function<bool()>& condition) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes{1};
    while (!condition()) {
        if (std::chrono::steady_clock::now() > deadline) return false;
        std::this_thread::sleep_for(std::chrono::milliseconds{2});
    }
    return true;
}

std::string read_file(const std::string& path) {
    std::ostringstream bytes;
    bytes << std::ifstream{path, std::ios::binary}.rdbuf();
    return bytes.str();
}

void write_file(const std::string& path, const std::string& bytes) {
    std::ofstream{path, std::ios::binary} << bytes;
}

std::string noise(std::size_t size, std::uint64_t seed) {
    std::string bytes(size + sizeof seed, '\0');
    for (std::size_t at = 0; at < size; at += sizeof seed) {
        seed = seed * 6364136223846793005U + 1442695040888963407U;
        std::memcpy(&bytes[at], &seed, sizeof seed);
    }
    bytes.resize(size);
    return bytes;
}

PrivateService::PrivateService(const std::string& config, const std::filesystem::path& store_parent)
    : store_{store_parent} {
    write_file(folder_ / "objectcached.conf", config);
    start_bus();
    start_daemon();
}

void PrivateService::start_bus() {
    std::filesystem::remove(folder_ / "bus");
    bus_.emplace(std::vector<std::string>{OBJECTCACHE_TOOLS "/private-bus", folder_.path()}, folder_ / "bus.log");
    if (!eventually([&] { return std::filesystem::exists(folder_ / "bus"); }))
        throw std::runtime_error{"the bus did not start: " + read_file(folder_ / "bus.log")};
}

void PrivateService::start_daemon() {
    const std::string log = folder_ / "daemon.log";
    daemon_.emplace(built_program("objectcached", {"--bus", address(), "--state-dir", store_dir(), "--config",
                                                   folder_ / "objectcached.conf"}),
                    log);
    if (!eventually([&] { return read_file(log).find("serving the store") != std::string::npos; }))
        throw std::runtime_error{"the daemon did not start: " + read_file(log)};
}

void PrivateService::stop_daemon(int signal) {
    daemon_->stop(signal);
    daemon_.reset();
}

void PrivateService::restart_bus() {
    bus_.reset();
    const auto starts = [&] { return read_file(folder_ / "daemon.log").rfind("serving the store"); };
    const std::size_t before = starts();
    start_bus();
    if (!eventually([&] { return starts() != before; })) throw std::runtime_error{"the daemon did not come back"};
}

UpdateServer::UpdateServer(const std::filesystem::path& parent, std::vector<std::string> flags)
    : folder_{parent}, flags_{std::move(flags)} {
    start();
}

void UpdateServer::start() {
    const std::string log = folder_ / "server.log";
    const std::string lead = "listening on http://127.0.0.1:";
    std::vector<std::string> words{"serve", "--db", folder_ / "server.db", "--listen",
                                   "127.0.0.1:" + std::to_string(port_)};
    words.insert(words.end(), flags_.begin(), flags_.end());
    process_.emplace(built_program("objectcache-server", words), log);
    if (!eventually([&] { return read_file(log).find(lead) != std::string::npos; }))
        throw std::runtime_error{"the server did not start: " + read_file(log)};
    const std::string text = read_file(log);
    port_ = std::stoi(text.substr(text.find(lead) + lead.size()));
}

void UpdateServer::wipe() {
    stop();
    for (const char* name : {"server.db", "server.db-wal", "server.db-shm"})
        std::filesystem::remove(folder_ / name);
    start();
}

std::string UpdateServer::add_user(const std::string& name, const std::string& app_id, bool publisher) const {
    const std::string output = folder_ / "credential";
    std::vector<std::string> words{"user", "add", name, "--app", app_id, "--db", folder_ / "server.db"};
    if (publisher) words.emplace_back("--publisher");
    Process adding{built_program("objectcache-server", words), output};
    if (adding.wait() != 0) throw std::runtime_error{"cannot add a user: " + read_file(output)};
    const std::string line = read_file(output);
    return line.substr(0, line.find('\n'));
}

MariaDb::MariaDb() {
    sockaddr_in address{AF_INET, 0, {htonl(INADDR_LOOPBACK)}, {}};
    socklen_t size = sizeof address;
    const int probe = ::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (::bind(probe, reinterpret_cast<sockaddr*>(&address), size) < 0)
        throw std::runtime_error{"cannot find a port"};
    ::getsockname(probe, reinterpret_cast<sockaddr*>(&address), &size);
    ::close(probe);
    port_ = ntohs(address.sin_port);
    start();
}

void MariaDb::start() {
    const std::string log = folder_ / "log";
    process_.emplace(
        std::vector<std::string>{OBJECTCACHE_TOOLS "/private-mariadb", folder_.path(), std::to_string(port_)}, log);
    if (!eventually([&] { return read_file(log).find("ready for connections") != std::string::npos; }))
        throw std::runtime_error{"MariaDB did not start: " + read_file(log)};
}

} // namespace objectcache::testing
