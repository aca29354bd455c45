// Commands about accounts.

#include "base/text.hpp"
#include "command.hpp"
#include "json.hpp"
#include "output.hpp"
#include "transfer.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace objectcache::ctl {
namespace {

int set_account(Context& context, const Arguments& arguments) {
    const Credentials credentials{arguments.value("--origin").value_or(""), headers_from(context, arguments)};
    if (credentials.origin.empty() && !credentials.headers.empty())
        refuse("say where the headers may go, with --origin https://HOST");
    context.cache().set_account(arguments.operands[0], credentials);
    if (const std::size_t path = credentials.origin.find('/', credentials.origin.find("//") + 2);
        path < credentials.origin.size() - 1)
        print_message("the headers go to every URL of that origin, whatever its path");
    return 0;
}

int list_accounts(Context& context, const Arguments& arguments) {
    const auto accounts = context.cache().accounts();
    if (context.json) {
        print_json(accounts);
        return 0;
    }
    TextTable table{{"ACCOUNT", "CREDENTIALS FOR", "WAITING AFTER A 401 FROM"}};
    for (const AccountStatus& account : accounts) {
        if (!arguments.has("--long")) print_line(base::printable(account.name));
        table.add({account.name, fmt::to_string(fmt::join(account.origins, " ")),
                   fmt::to_string(fmt::join(account.unauthorized, " "))});
    }
    if (arguments.has("--long") && !accounts.empty()) print(table.text());
    return 0;
}

int remove_accounts(Context& context, const Arguments& arguments) {
    return for_each_id(arguments, [&](const std::string& name) {
        const bool existed = context.cache().remove_account(name);
        context.reconnect(); // So that the shell can use the name again.
        if (!existed) throw Error{ErrorCode::NotFound, "there is no account " + base::quote(name)};
    });
}

} // namespace

Commands account_commands() {
    return {
        {"account set",
         "Give an account's background fetches their current credentials",
         {{"NAME", Kind::Account}},
         {{"--origin", "URL", "The scheme, host and port that alone get the headers"},
          {"--header", "HEADER", "'Name: value', or @FILE with one a line", Kind::Text, true, "-H"}},
         "account set alice --origin https://api.example.org -H @token.txt",
         set_account},
        {"account ls",
         "List the accounts",
         {},
         {{.name = "--long", .help = "A table with their origins, and which of them wait", .short_name = "-l"}},
         "account ls -l",
         list_accounts},
        {"account rm",
         "Log out: erase all that an account has",
         {{"NAME...", Kind::Account}},
         {},
         "account rm alice",
         remove_accounts},
    };
}

} // namespace objectcache::ctl
