#include "command_line.hpp"

#include "base/outcome.hpp"
#include "help.hpp"
#include "output.hpp"
#include "protocol/accounts.hpp"

#include <CLI/CLI.hpp>

#include <algorithm>
#include <array>

namespace objectcache::ctl {
namespace {

using base::quote;

/// "-" and negative numbers are operands.
bool looks_like_option(std::string_view word) {
    return word.size() > 1 && word[0] == '-' && (word[1] < '0' || word[1] > '9');
}

const Command* find_command(std::string_view name) {
    const Commands& all = all_commands();
    const auto found =
        std::find_if(all.begin(), all.end(), [&](const Command& command) { return command.name == name; });
    return found == all.end() ? nullptr : &*found;
}

// Operands are left to fall through CLI11, which would split one that looks like a list, "[a,b]".
Arguments parse(const std::vector<Option>& own_options, const Words& words) {
    CLI::App parser;
    parser.set_help_flag();
    parser.allow_extras();
    std::vector<Option> options = own_options;
    options.insert(options.end(), common_options().begin(), common_options().end());
    for (const Option& option : options) {
        const std::string names =
            option.name + (option.short_name != nullptr ? "," + std::string{option.short_name} : "");
        if (option.value == nullptr) parser.add_flag(names)->disable_flag_override();
        else parser.add_option(names)->expected(1)->allow_extra_args(false)->take_all();
    }

    const auto separator = std::find(words.begin(), words.end(), "--");
    try {
        parser.parse(Words{std::make_reverse_iterator(separator), words.rend()});
    } catch (const CLI::ParseError& error) {
        refuse(base::printable(error.what()));
    }

    Arguments arguments;
    for (const Option& option : options) {
        const Words& values = parser.get_option(option.name)->results();
        if (values.size() > 1 && option.value != nullptr && !option.repeats)
            refuse(option.name + std::string{" is given twice"});
        if (!values.empty()) arguments.options.emplace(option.name, values);
    }
    arguments.operands = parser.remaining();
    if (const auto unknown = std::find_if(arguments.operands.begin(), arguments.operands.end(), looks_like_option);
        unknown != arguments.operands.end())
        refuse("unknown option " + quote(*unknown) + " (put -- before a word that only looks like one)");
    arguments.before_separator = arguments.operands.size();
    if (separator != words.end()) arguments.operands.insert(arguments.operands.end(), separator + 1, words.end());
    return arguments;
}

void check_operands(const Command& command, const Words& given) {
    const auto& wanted = command.operands;
    if (given.size() < wanted.size() && !wanted[given.size()].optional())
        refuse(std::string{wanted[given.size()].name} + " is missing");
    if (given.size() > wanted.size() && (wanted.empty() || !wanted.back().repeats()))
        refuse("did not expect " + quote(given[wanted.size()]));
}

/// Whether it changes something that a user could wrongly take to be the account's own.
bool is_for_whole_app(const Command& command) {
    constexpr std::array groups{"rule", "server", "sync", "pending", "conflicts", "orphans", "token", "admin"};
    return std::count(groups.begin(), groups.end(), command.name.substr(0, command.name.find(' '))) != 0;
}

int run_without_command(const CommandMatch& split) {
    if (!split.name.empty() && !is_group(split.name))
        refuse("there is no command " + quote(split.name) + "; 'objectcachectl help' lists them");
    const Arguments arguments = parse({{"--version"}}, split.rest);
    if (arguments.has("--version")) print_line("objectcachectl " OBJECTCACHE_VERSION);
    else if (arguments.has("--help")) print(help_for(split.name));
    else print_to_stderr(help_for(split.name));
    return arguments.has("--version") || arguments.has("--help") ? 0 : exit_code(ErrorCode::InvalidArgument);
}

int run(Context& context, const Words& words) {
    const CommandMatch split = split_command(words);
    if (split.command == nullptr) return run_without_command(split);

    const Command& command = *split.command;
    const Arguments arguments = parse_arguments(command, split.rest);
    if (arguments.has("--help")) {
        print(help_for(split.name));
        return 0;
    }
    if (const auto app = arguments.value("--app")) context.app_id = app;
    if (const auto account = arguments.value("--account")) {
        protocol::check_account(*account);
        if (is_for_whole_app(command))
            refuse("--account does not go with this command, which is for the whole app");
        context.account = *account;
    }
    context.json = context.json || arguments.has("--json");
    return command.run(context, arguments);
}

} // namespace

Arguments parse_arguments(const Command& command, const Words& words) {
    Arguments arguments;
    try {
        arguments = parse(command.options, words);
        if (!arguments.has("--help")) check_operands(command, arguments.operands);
    } catch (const Error& error) {
        refuse(error.what() + ("; usage: " + synopsis(command)));
    }
    return arguments;
}

bool is_group(std::string_view name) {
    const std::string prefix = std::string{name} + " ";
    return std::any_of(all_commands().begin(), all_commands().end(),
                       [&](const Command& command) { return command.name.starts_with(prefix); });
}

CommandMatch split_command(const Words& words) {
    CommandMatch split;
    bool naming = true;
    for (auto word = words.begin(); word != words.end(); ++word) {
        naming = naming && *word != "--";
        if (!naming || looks_like_option(*word)) {
            split.rest.push_back(*word);
            if (naming && (*word == "--app" || *word == "--account") && word + 1 != words.end())
                split.rest.push_back(*++word);
        } else {
            split.name += (split.name.empty() ? "" : " ") + *word;
            naming = is_group(split.name);
        }
    }
    split.command = find_command(split.name);
    return split;
}

int run_command_line(Context& context, const Words& words) {
    // --app, --account and --json hold for one command of the shell only.
    const auto app_id = context.app_id;
    const std::string account = context.account;
    const bool json = context.json;
    const auto outcome = base::attempt([&] {
        const int code = run(context, words);
        flush_output();
        return code;
    });
    context.app_id = app_id;
    context.account = account;
    context.json = json;
    return outcome.ok() ? outcome.value() : report(outcome.error());
}

} // namespace objectcache::ctl
