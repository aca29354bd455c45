// Child processes, and the `run` command.

#include "process.hpp"

#include "base/text.hpp"
#include "transfer.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <system_error>

namespace objectcache::ctl {
namespace {

using base::Descriptor;

/// A copy in memory, since the store's files are not executable, and must never be.
Descriptor executable_copy(const Object& object) {
    constexpr unsigned executable = 0x10; // MFD_EXEC, which kernels before 6.3 neither know nor need.
    Descriptor file{::memfd_create("objectcache-run", MFD_CLOEXEC | executable)};
    if (!file)
        file = Descriptor::checked(::memfd_create("objectcache-run", MFD_CLOEXEC), "create a file in memory");
    object.write_to(file.get());
    // A file that is open for writing cannot be run.
    return Descriptor::checked(
        ::open(("/proc/self/fd/" + std::to_string(file.get())).c_str(), O_RDONLY | O_CLOEXEC),
        "reopen a file in memory");
}

int run_program(Context& context, const Arguments& arguments) {
    return wait_for(start_cached(context, arguments.operands, !context.in_shell || ::isatty(STDIN_FILENO) != 0));
}

} // namespace

pid_t spawn(const Program& program) {
    Words words = program.arguments;
    std::vector<char*> argv;
    for (std::string& word : words) argv.push_back(word.data());
    argv.push_back(nullptr);

    posix_spawn_file_actions_t actions{};
    ::posix_spawn_file_actions_init(&actions);
    if (program.inherited_fd >= 0)
        ::posix_spawn_file_actions_adddup2(&actions, program.inherited_fd, program.inherited_fd);
    if (!program.reads_input) ::posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    pid_t child = 0;
    const int error = ::posix_spawnp(&child, program.path.c_str(), &actions, nullptr, argv.data(), environ);
    ::posix_spawn_file_actions_destroy(&actions);
    return error == 0 ? child : -error;
}

int wait_for(pid_t child) {
    sigset_t awaited{};
    sigset_t before{};
    ::sigemptyset(&awaited);
    for (const int signal : {SIGCHLD, SIGINT, SIGQUIT, SIGTERM, SIGHUP}) ::sigaddset(&awaited, signal);
    ::pthread_sigmask(SIG_BLOCK, &awaited, &before);
    int status = 0;
    while (::waitpid(child, &status, WNOHANG) == 0) {
        siginfo_t signal{};
        ::sigwaitinfo(&awaited, &signal);
        // What the terminal sends has reached the child already.
        if (signal.si_signo != SIGCHLD && signal.si_code == SI_USER) ::kill(child, signal.si_signo);
    }
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

pid_t start_cached(Context& context, const Words& id_and_arguments, bool reads_input) {
    const std::string& id = id_and_arguments.front();
    const auto object = context.cache().get(id);
    if (!object) throw no_object(id);
    // It stays open in the child, where a script's interpreter reads it by this name.
    const Descriptor file = executable_copy(*object);
    flush_output();
    const pid_t child =
        spawn({"/proc/self/fd/" + std::to_string(file.get()), id_and_arguments, file.get(), reads_input});
    if (child > 0) return child;
    if (child == -ENOEXEC)
        refuse(base::quote(id) + " is neither a program for this machine nor a script that starts with #!");
    if (child == -ENOENT) refuse("the interpreter that " + base::quote(id) + " names is not installed");
    throw Error{ErrorCode::Failed,
                "cannot start " + base::quote(id) + ": " + std::generic_category().message(-child)};
}

Commands program_commands() {
    return {{"run",
             "Start a cached program or script, and exit with its code",
             {{"ID", Kind::Id}, {"[ARG...]"}},
             {},
             "run app.hello\nrun app.convert -- --fast in.png",
             run_program}};
}

} // namespace objectcache::ctl
