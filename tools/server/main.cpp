// The command line of objectcache-server.

#include "broadcast/protocol/datagrams.hpp"
#include "config/network_values.hpp"
#include "database.hpp"
#include "protocol/credential.hpp"
#include "protocol/named_file.hpp"
#include "protocol/names.hpp"
#include "protocol/outcome.hpp"
#include "protocol/units.hpp"
#include "publisher.hpp"
#include "serve.hpp"
#include "system/log.hpp"
#include "system/process.hpp"
#include "users.hpp"

#include <CLI/CLI.hpp>
#include <fmt/format.h>
#include <unistd.h>

namespace objectcache::server {
namespace {

using protocol::printable;

constexpr const char* introduction =
    R"(The ObjectCache update server, which keeps an app's objects in step between devices.

Examples:
  objectcache-server user add alice --app org.example.Notes --db notes.db > alice.txt
  objectcache-server serve --db notes.db --listen 127.0.0.1:8470
  objectcache-server publish manual.pdf manual.pdf --url http://127.0.0.1:8470 --credential-file editor.txt
)";

/// What the flags of all commands are read into.
struct Given {
    Settings settings;
    User user;
    Remote remote;
    PutOptions put;
    std::string id;
    std::string file;
    sync::OriginRule origin;
    std::string set;
    bool replace = false;
    std::vector<std::string> lists;
    std::vector<std::string> separated; ///< The ids after a `--`.
};

void print(const std::string& line) {
    protocol::write_all(STDOUT_FILENO, line + "\n", "write to standard output");
}

/// An option whose value `take` reads. What that throws gets the option's name.
CLI::Option* add_parsed(CLI::App& command, const std::string& name, const char* value, const char* help,
                        const std::function<void(const std::string&)>& take) {
    const auto read = [name, take](const std::string& text) {
        if (const auto taken = protocol::attempt([&] { take(text); }); !taken.ok())
            throw Error{ErrorCode::InvalidArgument, name + ": " + taken.error().what()};
    };
    return command.add_option_function<std::string>(name, read, help)->type_name(value);
}

Duration parse_period(const std::string& text, Duration least, Duration most) {
    const Duration period = protocol::parse_duration(text, std::chrono::seconds{1});
    if (period < least || period > most)
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("it must be between {}s and {}", std::chrono::duration<double>{least}.count(),
                                protocol::format_duration(most))};
    return period;
}

void add_database(CLI::App& command, Given& given) {
    command.add_option("--db", given.settings.database, "A SQLite file, or a postgresql:// URL")
        ->type_name("DB")
        ->required();
}

/// A whole number within these bounds.
template <class Number>
CLI::Option* add_count(CLI::App& command, const char* name, const char* help, Number& number, std::int64_t least,
                       std::int64_t most) {
    return add_parsed(command, name, "N", help, [&number, least, most](const auto& text) {
        const std::int64_t value = protocol::parse_integer(text);
        if (value < least || value > most)
            throw Error{ErrorCode::InvalidArgument, fmt::format("it must be between {} and {}", least, most)};
        number = static_cast<Number>(value);
    });
}

void add_broadcast(CLI::App& command, BroadcastSettings& b) {
    auto* group =
        add_parsed(command, "--broadcast", "GROUP:PORT", "Send published objects to this IPv4 multicast group",
                   [&](const auto& text) {
                       if ((b.group = text).find(':') == std::string::npos)
                           throw Error{ErrorCode::InvalidArgument,
                                       protocol::quote(text) + " is not GROUP:PORT, like 239.255.84.70:8470"};
                   });
    group->needs(
        command.add_option("--broadcast-interface", b.interface, "The address of the interface to send from")
            ->type_name("ADDRESS")
            ->needs(group));
    add_parsed(command, "--broadcast-rate", "SIZE", "Bytes a second; 2M", [&](const auto& text) {
        b.rate = protocol::parse_size(text);
        if (b.rate < 16 * protocol::kib || b.rate > 16 * protocol::gib)
            throw Error{ErrorCode::InvalidArgument, "it must be between 16K and 16G"};
        // A read waits for half a cycle or more, however little there is to send.
        if (command.count("--broadcast-buckets") == 0)
            b.buckets = static_cast<std::size_t>(std::clamp<std::uint64_t>(b.rate / 4096, 32, b.buckets));
    })->needs(group);
    add_count(command, "--broadcast-buckets", "Data buckets in a cycle; 512, or fewer below 2M", b.buckets, 32,
              broadcast::most_buckets)
        ->needs(group);
    add_count(command, "--broadcast-segments", "How often a cycle repeats its index; 5", b.segments, 1, 32)
        ->needs(group);
    add_count(command, "--broadcast-patience", "A request is served within this many cycles; 4", b.patience, 1, 100)
        ->needs(group);
}

void add_serve(CLI::App& program, Given& given) {
    using namespace std::chrono_literals;
    Settings& s = given.settings;
    CLI::App& command = *program.add_subcommand("serve", "Serve devices, in the foreground");
    add_database(command, given);
    command.add_option("--listen", s.listen, "Where to listen; port 0 takes any")
        ->type_name("HOST:PORT")
        ->required();
    auto* certificate =
        command.add_option("--tls-cert", s.certificate_file, "Serve HTTPS with this PEM certificate chain")
            ->type_name("FILE");
    certificate->needs(
        command.add_option("--tls-key", s.key_file, "Its PEM key")->type_name("FILE")->needs(certificate));
    add_parsed(command, "--window", "DURATION", "After this long a device declares afresh; 24h",
               [&](const auto& text) { s.window = parse_period(text, 1s, 365 * 24h); });
    add_parsed(command, "--heartbeat", "DURATION", "How often a silent stream shows that it lives; 25s",
               [&](const auto& text) { s.heartbeat = parse_period(text, 100ms, 1h); });
    add_parsed(command, "--retention", "DURATION", "How long tag invalidations and request logs are kept; 30d",
               [&](const auto& text) { s.retention = parse_period(text, 1s, 3650 * 24h); });
    add_parsed(command, "--max-object-size", "SIZE", "The largest object; 4G",
               [&](const auto& text) { s.largest_object = protocol::parse_size(text); });
    add_parsed(command, "--origins", "all|public|none", "Which addresses publishers' origins may have; all",
               [&](const auto& text) { s.origins = config::parse_access(text); });
    add_count(command, "--popular", "How many of the most read objects devices hoard; 20", s.popular, 0, 1000);
    add_parsed(command, "--popular-window", "DURATION", "How long a read counts towards that; 7d",
               [&](const auto& text) { s.popular_window = parse_period(text, 1s, 3650 * 24h); });
    auto* lines =
        command
            .add_option("--line-listen", s.line_listen, "Also speak the line protocol, which has no authentication")
            ->type_name("HOST:PORT");
    lines->needs(command.add_option("--line-app", s.line_apps, "An app whose published objects it serves; repeats")
                     ->type_name("ID")
                     ->allow_extra_args(false)
                     ->needs(lines));
    add_broadcast(command, s.broadcast);
    command.callback([&] { serve(s); });
}

/// For commands that look at users. A mistyped path must not become a new database.
Database existing_database(const std::string& location) {
    if (!Database::is_postgres(location)) (void)protocol::open_named(location);
    return Database{location};
}

void add_user_commands(CLI::App& program, Given& given) {
    CLI::App& group = *program.add_subcommand("user", "Manage users and their credentials")->require_subcommand(1);
    User& user = given.user;
    const std::string& location = given.settings.database;
    const auto about_one = [&](const char* name, const char* help) -> CLI::App& {
        CLI::App& command = *group.add_subcommand(name, help);
        command.add_option("NAME", user.name)->required();
        command.add_option("--app", user.app, "The app's id")->type_name("ID")->required();
        add_database(command, given);
        return command;
    };

    CLI::App& add = about_one("add", "Print a new credential, for a new or an existing user");
    add.add_flag("--publisher", user.publisher, "All users of the app can read this one's objects");
    add.add_option("--role", user.roles, "A role of the user; repeats")->type_name("ROLE")->allow_extra_args(false);
    add.callback([&] { print(add_user(*Database{location}.lease(), user)); });

    CLI::App& roles = about_one("roles", "Give a user these roles and no others");
    roles.add_option("--role", user.roles, "A role of the user; repeats")
        ->type_name("ROLE")
        ->allow_extra_args(false);
    roles.callback([&] {
        set_roles(*existing_database(location).lease(), user.app, user.name,
                  {user.roles.begin(), user.roles.end()});
    });

    CLI::App& revoke = about_one("revoke", "Revoke a user's credentials; the objects stay");
    revoke.add_option("--credential-file", given.file, "Only this one")->type_name("FILE");
    revoke.callback([&] {
        const auto one = given.file.empty()
                             ? std::nullopt
                             : std::optional{protocol::credential_in(protocol::read_named_file(given.file))};
        revoke_credentials(*existing_database(location).lease(), user.app, user.name, one);
    });

    about_one("rm", "Remove a user, with their objects and request logs").callback([&] {
        remove_user(*existing_database(location).lease(), user.app, user.name);
    });

    CLI::App& list =
        *group.add_subcommand("ls", "List app, name, kind, number of credentials and roles, between tabs");
    list.add_option("--app", user.app, "Only this app's")->type_name("ID");
    add_database(list, given);
    list.callback([&] {
        for (const User& each : list_users(*existing_database(location).lease(), user.app))
            print(fmt::format("{}\t{}\t{}\t{}\t{}", each.app, each.name, each.publisher ? "publisher" : "user",
                              each.credentials, fmt::join(each.roles, ",")));
    });
}

CLI::App& add_remote(CLI::App& parent, Given& given, const char* name, const char* help,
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
std::vector<std::string> ids_for(const CLI::App& command, const Given& given) {
    std::vector<std::string> ids = command.remaining();
    for (const std::string& word : ids)
        if (word.starts_with('-'))
            throw Error{ErrorCode::InvalidArgument, "unknown option " + protocol::quote(word) +
                                                        " (put -- before an id that only looks like one)"};
    ids.insert(ids.end(), given.separated.begin(), given.separated.end());
    for (const std::string& path : given.lists) {
        const auto listed = protocol::read_named_list(path);
        if (listed.empty()) throw Error{ErrorCode::InvalidArgument, protocol::quote(path) + " lists no id"};
        ids.insert(ids.end(), listed.begin(), listed.end());
    }
    return ids;
}

void add_set_commands(CLI::App& program, Given& given) {
    const auto about_ids =
        [&](const char* name, const char* help,
            void (*act)(const Publisher&, const Given&, const std::vector<std::string>&)) -> CLI::App& {
        CLI::App& command =
            add_remote(program, given, name, help, [&program, &given, name, act](const Publisher& p) {
                act(p, given, ids_for(*program.get_subcommand(name), given));
            });
        command.add_option("SET", given.set, "KEY=VALUE, and after it the ids")->required();
        command.add_option("--from", given.lists, "A list with one id a line; repeats")
            ->type_name("FILE")
            ->allow_extra_args(false);
        return *command.allow_extras();
    };
    about_ids("link", "Have devices hoard published objects in a situation: link KEY=VALUE ID...",
              [](const Publisher& p, const Given& with, const std::vector<std::string>& ids) {
                  const auto missing = p.link(with.set, ids, with.replace);
                  if (!missing.empty())
                      system::log(
                          system::Severity::Warning,
                          fmt::format("linked, but not published yet: {}{}", protocol::quote(missing.front()),
                                      missing.size() > 1 ? fmt::format(" and {} more", missing.size() - 1) : ""));
              })
        .add_flag("--replace", given.replace, "And take all others out of the set");
    about_ids("unlink", "Take ids out of a set, or without any remove it",
              [](const Publisher& p, const Given& with, const std::vector<std::string>& ids) {
                  p.unlink(with.set, ids);
              });
    add_remote(program, given, "links", "List the sets and rankings, or the ids in one", [&](const Publisher& p) {
        const auto lines = given.set.empty() ? p.sets() : p.members(given.set);
        if (lines.empty() && !given.set.empty())
            throw Error{ErrorCode::NotFound, "there is no set " + protocol::quote(given.set)};
        for (const std::string& line : lines) print(printable(line));
    }).add_option("SET", given.set);
}

void add_publisher_commands(CLI::App& program, Given& given) {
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

int run(int argc, char** argv) {
    system::prepare_service();
    CLI::App program{introduction, "objectcache-server"};
    program.require_subcommand(1);
    program.set_version_flag("--version", "objectcache-server " OBJECTCACHE_VERSION);
    Given given;
    add_serve(program, given);
    add_user_commands(program, given);
    add_publisher_commands(program, given);
    add_set_commands(program, given);
    if (argc > 1 && (std::string_view{argv[1]} == "link" || std::string_view{argv[1]} == "unlink")) {
        char** const separator = std::find(argv, argv + argc, std::string_view{"--"});
        if (separator != argv + argc) given.separated.assign(separator + 1, argv + argc);
        argc = static_cast<int>(separator - argv);
    }
    try {
        program.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return program.exit(request);
    } catch (const CLI::ParseError& error) {
        throw Error{ErrorCode::InvalidArgument, printable(error.what()) + "; see --help"};
    }
    return 0;
}

} // namespace
} // namespace objectcache::server

int main(int argc, char** argv) {
    using namespace objectcache;
    const auto outcome = protocol::attempt([&] { return server::run(argc, argv); });
    if (outcome.ok()) return outcome.value();
    (void)std::fprintf(stderr, "objectcache-server: %s\n", outcome.error().what());
    return protocol::exit_code(outcome.error().code());
}
