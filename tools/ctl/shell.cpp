// `shell`: Ehrich's ObjectCacheShell, beside the ordinary commands.

#include "base/outcome.hpp"
#include "base/text_file.hpp"
#include "base/units.hpp"
#include "base/xdg.hpp"
#include "command_line.hpp"
#include "line_editor.hpp"
#include "output.hpp"
#include "process.hpp"
#include "protocol/checks.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <iostream>

namespace objectcache::ctl {
namespace {

class Shell {
public:
    explicit Shell(const Context& outer) {
        context_.app_id = outer.app_id;
        context_.json = outer.json;
        context_.in_shell = true;
    }

    int run_interactively();
    int run_script();

private:
    struct Builtin {
        std::string_view name;
        std::string_view operands;
        std::string_view summary;
        std::size_t least;
        std::size_t most;
        std::string_view completes_like;
        int (*run)(Shell&, const Words& operands);
    };
    static const std::array<Builtin, 11> builtins;

    static const Builtin* find_builtin(std::string_view name);
    /// Runs an ordinary command, with operands that are never taken for options.
    int forward(Words command, const Words& operands);
    void run_line(const std::string& line);
    int run_words(Words words);
    [[nodiscard]] Completion complete(Words words) const;
    static void print_help();

    Context context_;
    std::vector<pid_t> loaded_;
    int last_failure_ = 0;
    std::optional<int> exit_code_;
};

const std::array<Shell::Builtin, 11> Shell::builtins{{
    {"new_cache", "APP", "Open an app's cache", 1, 1, "--app",
     [](Shell& shell, const Words& operands) {
         protocol::check_app_id(operands[0]);
         shell.context_.app_id = operands[0];
         (void)shell.context_.cache().token(); // So that a refusal shows now.
         return 0;
     }},
    {"close_cache", "", "Close the open cache", 0, 0, "",
     [](Shell& shell, const Words&) {
         shell.context_.close();
         return 0;
     }},
    {"put_file", "ID PATH", "Store a file", 2, 2, "",
     [](Shell& shell, const Words& operands) {
         return shell.forward({"put", "--file", operands[1]}, {operands[0]});
     }},
    {"del", "ID...", "The same as rm", 1, SIZE_MAX, "rm",
     [](Shell& shell, const Words& ids) { return shell.forward({"rm"}, ids); }},
    {"remove", "ID...", "The same as rm", 1, SIZE_MAX, "rm",
     [](Shell& shell, const Words& ids) { return shell.forward({"rm"}, ids); }},
    {"delete", "ID...", "The same as rm", 1, SIZE_MAX, "rm",
     [](Shell& shell, const Words& ids) { return shell.forward({"rm"}, ids); }},
    {"ids_matching", "REGEX", "List the ids that match", 1, 1, "",
     [](Shell& shell, const Words& pattern) { return shell.forward({"ls"}, pattern); }},
    {"list_apps", "", "List the cached programs: the ids that start with app.", 0, 0, "",
     [](Shell& shell, const Words&) { return shell.forward({"ls"}, {"^app\\."}); }},
    {"load", "ID [ARG...]", "Start a cached program or script, without waiting for it", 1, SIZE_MAX, "run",
     [](Shell& shell, const Words& operands) {
         Words words = operands;
         if (words.size() > 1 && words[1] == "--") words.erase(words.begin() + 1);
         shell.loaded_.push_back(start_cached(shell.context_, words, false));
         return 0;
     }},
    {"exit", "[CODE]", "Leave the shell", 0, 1, "",
     [](Shell& shell, const Words& code) {
         shell.exit_code_ =
             code.empty() ? shell.last_failure_ : static_cast<int>(base::parse_integer(code[0]) & 255);
         return 0;
     }},
    {"quit", "", "The same as exit", 0, 0, "",
     [](Shell& shell, const Words&) { return shell.run_words({"exit"}); }},
}};

const Shell::Builtin* Shell::find_builtin(std::string_view name) {
    const auto* found =
        std::find_if(builtins.begin(), builtins.end(), [&](const Builtin& b) { return b.name == name; });
    return found == builtins.end() ? nullptr : found;
}

int Shell::forward(Words command, const Words& operands) {
    command.emplace_back("--");
    command.insert(command.end(), operands.begin(), operands.end());
    return run_command_line(context_, command);
}

void Shell::print_help() {
    TextTable table;
    table.add({"", "put ID VALUE [TYPE]", "Store a value, with a type"});
    for (const Builtin& builtin : builtins)
        table.add(
            {"", std::string{builtin.name} + " " + std::string{builtin.operands}, std::string{builtin.summary}});
    for (const Command& command : all_commands())
        table.add({"", std::string{command.name}, std::string{command.summary}});
    print("Commands ('help COMMAND' shows options and examples):\n" + table.text());
}

int Shell::run_words(Words words) {
    const std::string name = words.front();
    const Words operands{words.begin() + 1, words.end()};
    if (const Builtin* builtin = find_builtin(name)) {
        if (operands.size() < builtin->least || operands.size() > builtin->most)
            refuse("usage: " + name + " " + std::string{builtin->operands});
        return builtin->run(*this, operands);
    }
    if (name == "help" && (operands.empty() || find_builtin(operands[0]) != nullptr)) {
        print_help();
        return 0;
    }
    if (name == "status" && operands.empty() && !context_.json) {
        print_line(context_.app_id ? "The cache of the app " + *context_.app_id + " is open.\n"
                                   : "No cache is open.");
        if (!context_.app_id) return 0;
    }
    const auto is_option = [](const std::string& word) { return word.starts_with("--"); };
    if (name == "put" && operands.size() >= 3 && std::none_of(operands.begin(), operands.begin() + 3, is_option))
        words.insert(words.begin() + 3, "--type");
    return run_command_line(context_, words);
}

void Shell::run_line(const std::string& line) {
    const std::size_t first = line.find_first_not_of(" \t");
    if (first == std::string::npos || line[first] == '#') return;
    const auto outcome = base::attempt([&] {
        const Words words = split_words(line);
        const int code = words.empty() ? 0 : run_words(words);
        flush_output();
        return code;
    });
    if (const int code = outcome.ok() ? outcome.value() : report(outcome.error())) last_failure_ = code;
    std::erase_if(loaded_, [](pid_t child) { return ::waitpid(child, nullptr, WNOHANG) != 0; });
}

Completion Shell::complete(Words words) const {
    if (const Builtin* builtin = words.size() > 1 ? find_builtin(words[0]) : nullptr) {
        if (builtin->name == "put_file" && words.size() == 3) return {.files = true};
        if (builtin->completes_like.empty()) return {};
        words[0] = builtin->completes_like;
    }
    Completion completion = complete_words(context_, words);
    if (words.size() == 1) {
        for (const Builtin& builtin : builtins)
            if (builtin.name.starts_with(words[0])) completion.words.emplace_back(builtin.name);
        std::sort(completion.words.begin(), completion.words.end());
    }
    return completion;
}

int Shell::run_interactively() {
    LineEditor editor{base::xdg_folder("XDG_STATE_HOME", ".local/state") / "objectcachectl" / "history",
                      [this](const Words& words) { return complete(words); }};
    print_line("Tab completes, 'help' lists the commands, and 'exit' leaves.");
    while (!exit_code_) {
        const auto line = editor.read(context_.app_id.value_or("(closed)") + "> ");
        if (!line) break;
        last_failure_ = 0;
        run_line(*line);
    }
    return exit_code_.value_or(0);
}

int Shell::run_script() {
    // Lines run as they arrive. UTF-16 cannot be cut into lines before it is decoded, so it is read whole.
    std::string text;
    for (bool first = true; !exit_code_ && std::getline(std::cin, text); first = false) {
        if (first && base::is_utf16(text) && !std::cin.eof())
            text.append("\n").append(std::istreambuf_iterator<char>{std::cin}, {});
        for (const std::string& line : base::text_lines(text))
            if (!exit_code_) run_line(line);
    }
    // A script's output is complete only when the programs that it loaded have ended.
    for (const pid_t child : loaded_) wait_for(child);
    return exit_code_.value_or(last_failure_);
}

int shell(Context& context, const Arguments& /*arguments*/) {
    if (context.in_shell) refuse("this is the shell already");
    if (context.app_id) protocol::check_app_id(*context.app_id);
    Shell session{context};
    return ::isatty(STDIN_FILENO) != 0 ? session.run_interactively() : session.run_script();
}

} // namespace

Commands shell_commands() {
    return {{"shell",
             "Type commands, with history and completion, or read them from a pipe",
             {},
             {},
             "shell\n--app org.example.Reader shell < commands.txt",
             shell}};
}

} // namespace objectcache::ctl
