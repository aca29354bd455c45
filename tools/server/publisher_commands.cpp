#include "base/log.hpp"
#include "commands.hpp"

namespace objectcache::server {
namespace {

using base::printable;

CLI::App& add_remote(CLI::App& parent, Flags& given, const char* name, const char* help,
                     const std::function<void(const Publisher&)>& act) {
    CLI::App& command = *parent.add_subcommand(name, help);
    command.add_option("--url", given.remote.url, "The server")->type_name("URL")->required();
    command.add_option("--credential-file", given.remote.credential_file, "A publisher's credential")
        ->type_name("FILE")
        ->required();
    command.add_option("--cacert", given.remote.ca_file, "Trust these PEM certificates in place of the system's")
        ->type_name("FILE");
    command.add_flag("--allow-insecure", given.remote.allow_insecure, "Allow http:// to another machine");
    return *command.callback([&given, act] { act(Publisher{given.remote}); });
}

/// The operands after the set's name, and what --from lists. They fall through CLI11, which would split one
/// that looks like a list.
std::vector<std::string> ids_for(const CLI::App& command, const Flags& given) {
    std::vector<std::string> ids = command.remaining();
    for (const std::string& word : ids)
        if (word.starts_with('-'))
            throw Error{ErrorCode::InvalidArgument,
                        "unknown option " + base::quote(word) + " (put -- before an id that only looks like one)"};
    ids.insert(ids.end(), given.separated.begin(), given.separated.end());
    for (const std::string& path : given.lists) {
        const auto [listed, notes] = lists::read_list_file(path, given.list_options);
        for (const std::string& note : notes) base::log(base::Severity::Warning, note);
        if (listed.empty()) throw Error{ErrorCode::InvalidArgument, base::quote(path) + " lists no id"};
        ids.insert(ids.end(), listed.begin(), listed.end());
    }
    return ids;
}

} // namespace

void add_set_commands(CLI::App& program, Flags& given) {
    const auto about_ids =
        [&](const char* name, const char* help,
            void (*act)(const Publisher&, const Flags&, const std::vector<std::string>&)) -> CLI::App& {
        CLI::App& command =
            add_remote(program, given, name, help, [&program, &given, name, act](const Publisher& p) {
                act(p, given, ids_for(*program.get_subcommand(name), given));
            });
        command.add_option("SET", given.set, "KEY=VALUE, and after it the ids")->required();
        command.add_option("--from", given.lists, "A list with one id a line, or a table; repeats")
            ->type_name("FILE")
            ->allow_extra_args(false);
        add_parsed(command, "--format", "FORMAT", lists::format_help,
                   [&given](const auto& text) { given.list_options.format = lists::parse_format(text); });
        command.add_option("--column", given.list_options.column, lists::column_help)->type_name("COLUMN");
        for (const char* option : {"--format", "--column"}) command.get_option(option)->needs("--from");
        return *command.allow_extras();
    };
    about_ids("link", "Have devices hoard published objects in a situation: link KEY=VALUE ID...",
              [](const Publisher& p, const Flags& with, const std::vector<std::string>& ids) {
                  const auto missing = p.link(with.set, ids, with.replace);
                  if (!missing.empty())
                      base::log(
                          base::Severity::Warning,
                          fmt::format("linked, but not published yet: {}{}", base::quote(missing.front()),
                                      missing.size() > 1 ? fmt::format(" and {} more", missing.size() - 1) : ""));
              })
        .add_flag("--replace", given.replace, "And take all others out of the set");
    about_ids("unlink", "Take ids out of a set, or without any remove it",
              [](const Publisher& p, const Flags& with, const std::vector<std::string>& ids) {
                  p.unlink(with.set, ids);
              });
    add_remote(program, given, "links", "List the sets and rankings, or the ids in one", [&](const Publisher& p) {
        const auto lines = given.set.empty() ? p.sets() : p.members(given.set);
        if (lines.empty() && !given.set.empty())
            throw Error{ErrorCode::NotFound, "there is no set " + base::quote(given.set)};
        for (const std::string& line : lines) print(printable(line));
    }).add_option("SET", given.set);
}

void add_publisher_commands(CLI::App& program, Flags& given) {
    const auto add = [&](CLI::App& parent, const char* name, const char* help,
                         const std::function<void(const Publisher&)>& act) -> CLI::App& {
        return add_remote(parent, given, name, help, act);
    };
    const auto add_tags = [&](CLI::App& command) {
        return command.add_option("--tag", given.put.tags, "Index/element/...; repeats")
            ->type_name("TAG")
            ->allow_extra_args(false);
    };

    CLI::App& publish = add(program, "publish", "Give all users of the app an object",
                            [&](const Publisher& p) { p.publish(given.id, given.file, given.put); });
    publish.add_option("ID", given.id)->required();
    publish.add_option("FILE", given.file, "- is standard input")->required();
    publish.add_option("--type", given.put.type, "Usually a media type")->type_name("TYPE");
    add_tags(publish);
    add(program, "unpublish", "Remove a published object", [&](const Publisher& p) { p.unpublish(given.id); })
        .add_option("ID", given.id)
        ->required();
    add_tags(add(program, "invalidate", "Make all devices drop what carries a tag", [&](const Publisher& p) {
        p.invalidate(given.put.tags);
    }))->required();

    CLI::App& group =
        *program.add_subcommand("origin", "Have the server fetch published objects from a web server")
             ->require_subcommand(1);
    const auto set = [&](const Publisher& p) { p.set_origin(given.origin); };
    CLI::App& add_origin =
        add(group, "add", "An id with PREFIX comes from ORIGIN, with the rest of the id appended", set);
    add_origin.add_option("PREFIX", given.origin.prefix)->required();
    add_origin.add_option("ORIGIN", given.origin.url)->required()->check([](const std::string& url) {
        return url.empty() ? "it is empty" : "";
    });
    add_parsed(add_origin, "--refresh", "DURATION", "Revalidate this often, whatever the origin says",
               [&](const auto& text) {
                   given.origin.refresh_ms = static_cast<std::uint64_t>(
                       parse_period(text, std::chrono::seconds{1}, std::chrono::hours{365 * 24}).count());
               });
    add(group, "rm", "Remove an origin, and the objects from it", set)
        .add_option("PREFIX", given.origin.prefix)
        ->required();
    add(group, "ls", "List prefix and origin, with a tab between", [](const Publisher& p) {
        for (const sync::OriginRule& rule : p.origins()) print(printable(rule.prefix) + "\t" + printable(rule.url));
    });
}

} // namespace objectcache::server
