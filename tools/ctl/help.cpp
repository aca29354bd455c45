#include "help.hpp"

#include "base/text.hpp"
#include "base/text_file.hpp"
#include "command_line.hpp"
#include "completion.hpp"
#include "output.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

namespace objectcache::ctl {
namespace {

constexpr std::string_view first_steps = "put greeting hello\n"
                                         "get greeting\n"
                                         "put photo.1 --file photo.jpg --ttl 7d --tag Album/12\n"
                                         "invalidate --tag 'Album/*'\n"
                                         "rule add '^news\\.' objectValidFor=2h\n"
                                         "status";

constexpr std::string_view footer =
    "\n$OBJECTCACHE_BUS chooses the service: system, session or a D-Bus address.\n"
    "Exit codes: 0 done, 1 not found, 2 bad usage or input, 3 denied, 4 offline or no daemon,\n"
    "5 too large or no space, 6 anything else.\n"
    "More: objectcachectl help COMMAND, and man objectcachectl.\n";

std::string examples(std::string_view lines) {
    std::string text = "Examples:\n";
    for (const std::string& line : base::text_lines(lines)) text += "  objectcachectl " + line + "\n";
    return text;
}

std::string describe_account(const Command& command) {
    constexpr std::array groups{"put",   "get",    "rm",    "pin",      "unpin",    "invalidate",
                                "clear", "commit", "ls",    "stat",     "versions", "watch",
                                "log",   "fetch",  "hoard", "snapshot", "export",   "import"};
    const bool applies =
        std::count(groups.begin(), groups.end(), command.name.substr(0, command.name.find(' '))) != 0;
    return applies ? "\nWith --account NAME, it acts for that account.\n" : "";
}

/// Only some commands have a use for --account, so only the overview lists it.
std::string describe_options(std::vector<Option> options, bool is_overview) {
    for (const Option& option : common_options())
        if (is_overview || option.kind != Kind::Account) options.push_back(option);
    TextTable table;
    for (const Option& option : options) {
        std::string form =
            option.short_name != nullptr ? fmt::format("{}, {}", option.short_name, option.name) : option.name;
        if (option.value != nullptr) form += fmt::format(" {}", option.value);
        table.add({"", form, std::string{option.help} + (option.repeats ? "; may be repeated" : "")});
    }
    return "\nOptions:\n" + table.text();
}

int help(Context& /*context*/, const Arguments& arguments) {
    print(help_for(fmt::format("{}", fmt::join(arguments.operands, " "))));
    return 0;
}

int complete(Context& context, const Arguments& arguments) {
    const Completion completion = complete_words(context, arguments.operands);
    print_line(completion.files ? "files" : "words");
    for (const std::string& word : completion.words) print_line(word);
    return 0;
}

} // namespace

std::string synopsis(const Command& command) {
    std::string text{command.name};
    for (const Operand& operand : command.operands) text += fmt::format(" {}", operand.name);
    return command.options.empty() ? text : text + " [OPTION...]";
}

std::string help_for(const std::string& name) {
    if (const Command* command = split_command({name}).command)
        return fmt::format("{}.\n\n{}\nUsage: objectcachectl {}\n{}", command->summary, examples(command->examples),
                           synopsis(*command),
                           describe_options(command->options, false) + describe_account(*command));
    if (!name.empty() && !is_group(name)) refuse("there is no command " + base::quote(name));

    TextTable table;
    std::string group_examples;
    for (const Command& command : all_commands()) {
        if (!command.name.starts_with(name.empty() ? "" : name + " ")) continue;
        table.add({"", std::string{command.name}, std::string{command.summary}});
        group_examples += fmt::format("{}\n", command.examples.substr(0, command.examples.find('\n')));
    }
    if (!name.empty()) return examples(group_examples) + "\nCommands:\n" + table.text();
    return "Store, read and manage objects in the ObjectCache service.\n\n" + examples(first_steps) +
           "\nUsage: objectcachectl [--app ID] [--account NAME] [--json] COMMAND ...\n\nCommands:\n" +
           table.text() + describe_options({{"--version", nullptr, "Show the version"}}, true) +
           std::string{footer};
}

Commands help_commands() {
    return {
        {"help", "Show help and examples", {{"[COMMAND...]", Kind::Command}}, {}, "help put\nhelp rule add", help},
        {"complete",
         "List what the last word could become, for a shell's completion",
         {{"WORD..."}},
         {},
         "complete -- get gree",
         complete},
    };
}

} // namespace objectcache::ctl
