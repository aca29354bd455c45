// `commit`: a list of `put` and `rm` commands as one atomic group.

#include "base/text_file.hpp"
#include "command_line.hpp"
#include "json.hpp"
#include "line_editor.hpp"
#include "transfer.hpp"

#include <unistd.h>

namespace objectcache::ctl {
namespace {

Change put_in(const Arguments& arguments) {
    const std::string& id = arguments.operands[0];
    const auto path = arguments.value("--file");
    if (path.has_value() == (arguments.operands.size() > 1)) refuse("give either a VALUE or --file PATH");
    if (path ? *path == "-" : arguments.operands[1] == "-" && arguments.before_separator > 1)
        refuse("a put in a group cannot read standard input; name a file instead");
    return path ? Change::put_file(id, *path, put_options(arguments))
                : Change::put(id, arguments.operands[1], put_options(arguments));
}

void add_line(std::vector<Change>& changes, const std::string& line) {
    const std::size_t first = line.find_first_not_of(" \t");
    if (first == std::string::npos || line[first] == '#') return;
    const CommandMatch match = split_command(split_words(line));
    if (match.name != "put" && match.name != "rm")
        refuse("a group takes only put and rm, not " + base::quote(line));
    const Arguments arguments = parse_arguments(*match.command, match.rest);
    for (const char* option : {"--app", "--help", "--json", "--local", "--fill-only"})
        if (arguments.has(option)) refuse(option + std::string{" does not apply to a change in a group"});
    if (match.name == "put") changes.push_back(put_in(arguments));
    else
        for (const std::string& id : arguments.operands)
            changes.push_back(Change::remove(id, arguments.parsed("--if-version", parse_positive)));
}

int commit(Context& context, const Arguments& arguments) {
    if (arguments.operands.empty() && ::isatty(STDIN_FILENO) != 0) refuse("give a FILE with put and rm commands");
    const std::string path = arguments.operands.empty() ? "-" : arguments.operands[0];
    std::vector<Change> changes;
    std::size_t number = 0;
    for (const std::string& line : base::text_lines(read_small_file(context, path))) {
        ++number;
        try {
            add_line(changes, line);
        } catch (const Error& error) {
            throw Error{error.code(), "line " + std::to_string(number) + ": " + error.what()};
        }
    }
    const std::vector<Info> infos = context.cache().commit(changes);
    if (context.json) print_json(infos);
    return 0;
}

} // namespace

Commands commit_commands() {
    return {{"commit",
             "Make the put and rm commands in a file, one a line, all together or not at all",
             {{"[FILE]", Kind::File}},
             {},
             "commit changes.txt\ncommit <<< $'put photo.7 --file wall.jpg\\nput report.7 \"See photo.7\"\\nrm "
             "draft.7'",
             commit}};
}

} // namespace objectcache::ctl
