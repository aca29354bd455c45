#include "member_lists.hpp"

#include "lists/list.hpp"
#include "output.hpp"
#include "transfer.hpp"

namespace objectcache::ctl {

std::vector<Option> with_list_options(const std::vector<Option>& others) {
    std::vector<Option> options{
        {"--from", "FILE", "A list: one a line, CSV, TSV, OPML, M3U or PLS; - is standard input", Kind::File, true},
        {"--format", "FORMAT", lists::format_help},
        {"--column", "COLUMN", lists::column_help}};
    options.insert(options.end(), others.begin(), others.end());
    return options;
}

bool has_list_options(const Arguments& arguments) {
    return arguments.has("--from") || arguments.has("--format") || arguments.has("--column");
}

Words listed_members(const Context& context, const Arguments& arguments) {
    if (has_list_options(arguments) && !arguments.has("--from"))
        refuse("--format and --column say how to read a list; name one with --from FILE");
    const lists::ListOptions options{
        arguments.parsed("--format", lists::parse_format).value_or(lists::Format::Detect),
        arguments.value("--column").value_or("")};
    Words members;
    for (const std::string& path : arguments.values("--from")) {
        check_input(context, path);
        const lists::List list = lists::read_list_file(path, options);
        for (const std::string& note : list.notes) print_message(note);
        members.insert(members.end(), list.members.begin(), list.members.end());
    }
    return members;
}

} // namespace objectcache::ctl
