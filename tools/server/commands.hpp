#pragma once

#include "base/named_file.hpp"
#include "base/outcome.hpp"
#include "base/units.hpp"
#include "lists/list.hpp"
#include "protocol/names.hpp"
#include "publisher.hpp"
#include "serve.hpp"
#include "users.hpp"

#include <CLI/CLI.hpp>
#include <fmt/format.h>
#include <unistd.h>

namespace objectcache::server {

/// What the flags of all commands are read into.
struct Flags {
    ServerSettings settings;
    User user;
    Remote remote;
    PutOptions put;
    std::string id;
    std::string file;
    sync::OriginRule origin;
    std::string set;
    bool replace = false;
    std::vector<std::string> lists;
    objectcache::lists::ListOptions list_options;
    std::vector<std::string> separated; ///< The ids after a `--`.
};

void add_serve(CLI::App& program, Flags& given);
void add_user_commands(CLI::App& program, Flags& given);
void add_publisher_commands(CLI::App& program, Flags& given);
void add_set_commands(CLI::App& program, Flags& given);

inline void print(const std::string& line) {
    base::write_all(STDOUT_FILENO, line + "\n", "write to standard output");
}

/// An option whose value `take` reads. What that throws gets the option's name.
inline CLI::Option* add_parsed(CLI::App& command, const std::string& name, const char* value, const char* help,
                               const std::function<void(const std::string&)>& take) {
    const auto read = [name, take](const std::string& text) {
        if (const auto taken = base::attempt([&] { take(text); }); !taken.ok())
            throw Error{ErrorCode::InvalidArgument, name + ": " + taken.error().what()};
    };
    return command.add_option_function<std::string>(name, read, help)->type_name(value);
}

inline Duration parse_period(const std::string& text, Duration least, Duration most) {
    const Duration period = base::parse_duration(text, std::chrono::seconds{1});
    if (period < least || period > most)
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("it must be between {}s and {}", std::chrono::duration<double>{least}.count(),
                                base::format_duration(most))};
    return period;
}

inline void add_database(CLI::App& command, Flags& given) {
    command.add_option("--db", given.settings.database, "A SQLite file, or a postgresql:// URL")
        ->type_name("DB")
        ->required();
}

} // namespace objectcache::server
