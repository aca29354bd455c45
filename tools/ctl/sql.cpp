// `sql`.

#include "base/outcome.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/credential.hpp"
#include "sql_view.hpp"
#include "transfer.hpp"

#include <charconv>

namespace objectcache::ctl {
namespace {

using base::quote;

std::string bytes_of(std::string_view hex) {
    std::string bytes;
    for (std::string_view rest = hex; !rest.empty(); rest.remove_prefix(2)) {
        unsigned byte = 0;
        if (rest.size() < 2 || std::from_chars(rest.data(), rest.data() + 2, byte, 16).ptr != rest.data() + 2)
            refuse(quote(hex) + " is not pairs of hexadecimal digits");
        bytes += static_cast<char>(byte);
    }
    return bytes;
}

sql::Value parameter_of(std::string_view word) {
    const std::string_view type = word.substr(0, word.find(':') + 1);
    const std::string_view rest = word.substr(type.size());
    if (type == "text:") return rest;
    if (type == "blob:") return sql::Value::blob(bytes_of(rest));
    if (type == "decimal:") return sql::Value::decimal(rest);
    if (word == "null:") return {};
    if (type == "real:") {
        double real = 0;
        const auto read = std::from_chars(rest.begin(), rest.end(), real);
        if (read.ec != std::errc{} || read.ptr != rest.end()) refuse(quote(rest) + " is no number");
        return real;
    }
    std::int64_t integer = 0;
    std::from_chars(word.begin(), word.end(), integer);
    return std::to_string(integer) == word ? sql::Value{integer} : sql::Value{word};
}

/// Empty if the app has a rule for it.
std::optional<Duration> default_lifetime(Cache& cache) {
    for (const EffectiveOption& option : cache.explain_rules("sql:"))
        if (option.name == "objectValidFor" && option.pattern) return std::nullopt;
    return sql::ConnectionOptions{}.lifetime;
}

int run_sql(Context& context, const Arguments& arguments) {
    sql::ConnectionOptions options{.strategy =
                                       arguments.parsed("--strategy", sql::cache_strategy).value_or(nullptr),
                                   .stale_when_offline = arguments.has("--allow-stale"),
                                   .setup = arguments.values("--setup")};
    if (const auto path = arguments.value("--password-file"))
        options.password = protocol::password_in(read_small_file(context, *path), *path);
    const auto ttl = arguments.parsed(
        "--ttl", [](std::string_view text) { return base::parse_duration(text, std::chrono::seconds{1}); });
    std::vector<sql::Value> parameters;
    for (const std::string& word : arguments.values("--param")) parameters.push_back(parameter_of(word));
    options.lifetime = ttl;
    if (!ttl) {
        const auto found = base::attempt([&] { return default_lifetime(context.cache()); });
        if (!found.ok()) print_message(std::string{"nothing is cached: "} + found.error().what());
        options.lifetime = found.ok() ? found.value() : sql::ConnectionOptions{}.lifetime;
    }

    sql::Connection connection{context.cache(), arguments.operands[0], std::move(options)};
    const sql::ResultSet result = connection.execute(arguments.operands[1], std::move(parameters));
    if (context.json) print_json(result);
    else show_result(result);
    return 0;
}

} // namespace

Commands sql_commands() {
    return {{"sql",
             "Run a statement on SQLite, MySQL or MariaDB, through the cache",
             {{"DSN"}, {"STATEMENT"}},
             {{"--strategy", "NAME", "statement (default), columns or semantic", Kind::Strategy},
              {"--param", "VALUE",
               "For the next ?: an integer, text, or text:T real:R decimal:D blob:HEX null:", Kind::Text, true},
              {"--password-file", "FILE", "Holds the database user's password; - is standard input", Kind::File},
              {"--ttl", "DURATION", "How long others' writes may go unseen (default: the app's rule, else 5m)"},
              {"--allow-stale", nullptr, "If the database cannot be reached, take a result that has expired"},
              {"--setup", "STATEMENT", "A SET or PRAGMA to run after connecting", Kind::Text, true}},
             "sql sqlite:shop.db 'SELECT name FROM items WHERE price < ?' --param 10\n"
             "sql mysql://ann@db.example.org/shop 'SELECT * FROM items' --password-file ann.txt --strategy "
             "semantic --json",
             run_sql}};
}

} // namespace objectcache::ctl
