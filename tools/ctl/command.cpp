#include "command.hpp"

#include "base/text.hpp"
#include "base/text_file.hpp"
#include "base/units.hpp"
#include "output.hpp"

namespace objectcache::ctl {

std::optional<std::string> Arguments::value(std::string_view option) const {
    const Words all = values(option);
    return all.empty() ? std::nullopt : std::optional{all.back()};
}

Words Arguments::values(std::string_view option) const {
    const auto found = options.find(option);
    return found == options.end() ? Words{} : found->second;
}

std::string Arguments::operand_or_empty(std::size_t index) const {
    return index < operands.size() ? operands[index] : "";
}

Cache& Context::cache() {
    if (!app_id) refuse("no cache is open; open one with new_cache APP");
    // A command reads each object once, so keeping it warm would only cost a round trip.
    if (!cache_ || cache_->app_id() != *app_id || cache_->account() != account)
        cache_.emplace(*app_id, CacheOptions{.warm_bytes = 0, .account = account});
    return *cache_;
}

const Commands& all_commands() {
    static const Commands all = [] {
        Commands commands;
        for (const auto group : {object_commands, commit_commands, fetch_commands, account_commands,
                                 listing_commands, rule_commands, sync_commands, context_commands, hoard_commands,
                                 app_commands, archive_commands, simulation_commands, broadcast_commands,
#ifdef OBJECTCACHE_MODEL
                                 model_commands,
#endif
#ifdef OBJECTCACHE_SQL
                                 sql_commands,
#endif
                                 program_commands, shell_commands, admin_commands, help_commands})
            for (Command& command : group()) commands.push_back(std::move(command));
        return commands;
    }();
    return all;
}

const std::vector<Option>& common_options() {
    static const std::vector<Option> options{
        {"--app", "ID", "Act as this app (default: $OBJECTCACHE_APP, else cli)", Kind::App},
        {"--account", "NAME", "Act on this account's objects, fetches and sets", Kind::Account},
        {"--json", nullptr, "Print JSON, for scripts"},
        {.name = "--help", .help = "Show help and examples", .short_name = "-h"},
    };
    return options;
}

int report(const Error& error) {
    for (const std::string& line : base::text_lines(error.what())) print_message(line);
    return exit_code(error.code());
}

Error no_object(std::string_view id) {
    return {ErrorCode::NotFound, "no object " + base::quote(id)};
}

std::uint64_t parse_positive(std::string_view count) {
    const std::int64_t value = base::parse_integer(count);
    if (value < 1) refuse(base::quote(count) + " is not 1 or more");
    return static_cast<std::uint64_t>(value);
}

} // namespace objectcache::ctl
