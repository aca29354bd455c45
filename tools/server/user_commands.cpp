#include "commands.hpp"
#include "database.hpp"
#include "protocol/credential.hpp"

namespace objectcache::server {
namespace {

/// For commands that look at users. A mistyped path must not become a new database.
Database existing_database(const std::string& location) {
    if (!Database::is_postgres(location)) (void)base::open_named(location);
    return Database{location};
}

} // namespace

void add_user_commands(CLI::App& program, Flags& given) {
    CLI::App& group = *program.add_subcommand("user", "Manage users and their credentials")->require_subcommand(1);
    User& user = given.user;
    const std::string& location = given.settings.database;
    const auto add_user_command = [&](const char* name, const char* help) -> CLI::App& {
        CLI::App& command = *group.add_subcommand(name, help);
        command.add_option("NAME", user.name)->required();
        command.add_option("--app", user.app, "The app's id")->type_name("ID")->required();
        add_database(command, given);
        return command;
    };

    CLI::App& add = add_user_command("add", "Print a new credential, for a new or an existing user");
    add.add_flag("--publisher", user.publisher, "All users of the app can read this one's objects");
    add.add_option("--role", user.roles, "A role of the user; repeats")->type_name("ROLE")->allow_extra_args(false);
    add.callback([&] { print(add_user(*Database{location}.lease(), user)); });

    CLI::App& roles = add_user_command("roles", "Give a user these roles and no others");
    roles.add_option("--role", user.roles, "A role of the user; repeats")
        ->type_name("ROLE")
        ->allow_extra_args(false);
    roles.callback([&] {
        set_roles(*existing_database(location).lease(), user.app, user.name,
                  {user.roles.begin(), user.roles.end()});
    });

    CLI::App& revoke = add_user_command("revoke", "Revoke a user's credentials; the objects stay");
    revoke.add_option("--credential-file", given.file, "Only this one")->type_name("FILE");
    revoke.callback([&] {
        const auto one = given.file.empty()
                             ? std::nullopt
                             : std::optional{protocol::credential_in(base::read_named_file(given.file))};
        revoke_credentials(*existing_database(location).lease(), user.app, user.name, one);
    });

    add_user_command("rm", "Remove a user, with their objects and request logs").callback([&] {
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

} // namespace objectcache::server
