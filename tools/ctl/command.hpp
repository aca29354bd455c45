#pragma once

#include "protocol/names.hpp"

#include <objectcache/cache.hpp>

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace objectcache::ctl {

using Words = std::vector<std::string>;

/// What a word stands for, which is what completion offers for it.
enum class Kind {
    Text,
    Id,
    File,
    App,
    Account,
    RulePattern,
    RuleOption,
    RuleOrder,
    CacheMode,
    Side,
    Key,
    Set,
    Snapshot,
    Setting,
    Policy,
    Union,
    Strategy,
    Command
};

struct Option {
    const char* name;            ///< "--ttl"
    const char* value = nullptr; ///< "DURATION"; null for a switch.
    const char* help = "";
    Kind kind = Kind::Text;
    bool repeats = false;
    const char* short_name = nullptr;
};

/// Written as in a synopsis: "ID", "[REGEX]", "ID..." or "[ARG...]".
struct Operand {
    std::string_view name;
    Kind kind = Kind::Text;

    [[nodiscard]] bool optional() const { return name.starts_with('['); }
    [[nodiscard]] bool repeats() const { return name.find("...") != std::string_view::npos; }
};

/// A command's words, sorted into operands and options.
struct Arguments {
    Words operands;
    std::size_t before_separator = 0; ///< How many operands came before a `--`.
    std::map<std::string, Words, std::less<>> options;

    [[nodiscard]] bool has(std::string_view option) const { return options.contains(option); }
    [[nodiscard]] std::optional<std::string> value(std::string_view option) const;
    [[nodiscard]] Words values(std::string_view option) const;
    [[nodiscard]] std::string operand_or_empty(std::size_t index) const;

    /// The option's value through `parse`, whose errors get the option's name.
    template <class Parse>
    auto parsed(std::string_view option, Parse parse) const -> std::optional<decltype(parse(std::string_view{}))> {
        const auto text = value(option);
        try {
            if (text) return parse(*text);
            return std::nullopt;
        } catch (const Error& error) {
            throw Error{error.code(), std::string{option} + ": " + error.what()};
        }
    }
};

/// What commands run in. In the shell it lasts from one command to the next.
class Context {
public:
    /// Empty while the shell has no cache open.
    std::optional<std::string> app_id;
    std::string account;
    bool json = false;
    bool in_shell = false;

    [[nodiscard]] Cache& cache();
    void close() {
        app_id.reset();
        reconnect();
    }
    /// Has the next command make a new connection.
    void reconnect() { cache_.reset(); }

private:
    std::optional<Cache> cache_;
};

struct Command {
    std::string_view name; ///< One word, or a group's and its own: "rule add".
    std::string_view summary;
    std::vector<Operand> operands{};
    std::vector<Option> options{};
    std::string_view examples{}; ///< One a line, without the program's name.
    /// Returns the exit code, or throws an Error.
    std::function<int(Context&, const Arguments&)> run{};
};

using Commands = std::vector<Command>;

// One function, and one source file, for each group.
Commands object_commands();
Commands commit_commands();
Commands fetch_commands();
Commands account_commands();
Commands sync_commands();
Commands context_commands();
Commands hoard_commands();
Commands listing_commands();
Commands rule_commands();
Commands app_commands();
Commands admin_commands();
Commands archive_commands();
Commands simulation_commands();
Commands broadcast_commands();
Commands model_commands();
Commands sql_commands();
Commands program_commands();
Commands shell_commands();
Commands help_commands();

/// All of them, in the order of the help.
const Commands& all_commands();
/// --app, --account, --json and --help, which go with any command.
const std::vector<Option>& common_options();

using protocol::exit_code;
/// Prints the error, and returns its exit code.
int report(const Error& error);
[[noreturn]] inline void refuse(const std::string& cause) {
    throw Error{ErrorCode::InvalidArgument, cause};
}
[[nodiscard]] Error no_object(std::string_view id);

/// Acts on each operand. It goes on after one that fails, and returns the last failure's code.
int for_each_id(const Arguments& arguments, const std::function<void(const std::string&)>& act);
/// What the flags of `put` ask for.
[[nodiscard]] PutOptions put_options(const Arguments& arguments);
/// Writes an object's bytes to --output, or else to standard output.
void write_out(const Context& context, const Arguments& arguments, const Object& object);
/// Says how many objects a command dropped, and returns 0.
int show_dropped(const Context& context, std::uint64_t count);

/// Parses `count` as a whole number of 1 or more.
[[nodiscard]] std::uint64_t parse_positive(std::string_view count);

} // namespace objectcache::ctl
