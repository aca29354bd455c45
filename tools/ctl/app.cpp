// Commands about the app itself: its use of the cache, its request log and its token.

#include "base/text_file.hpp"
#include "base/units.hpp"
#include "command.hpp"
#include "json.hpp"
#include "status_view.hpp"
#include "transfer.hpp"

namespace objectcache::ctl {
namespace {

int status(Context& context, const Arguments& /*arguments*/) {
    show_status(context, context.cache().status(), false);
    return 0;
}

int top(Context& context, const Arguments& arguments) {
    return show_top(context, arguments, false, [&] { return context.cache().status(); });
}

int show_log(Context& context, const Arguments& /*arguments*/) {
    const std::vector<Request> requests = context.cache().request_log();
    if (context.json) {
        std::map<std::string, std::uint64_t> sizes;
        ListOptions options{.allow_stale = true};
        do {
            const Page<Info> page = context.cache().list_page("", options);
            for (const Info& info : page.items) sizes[info.id] = info.size;
            options.after = page.next;
        } while (!options.after.empty());
        print_json(requests, sizes);
        return 0;
    }
    TextTable table{{"TIME", "KIND", ">COUNT", "ID"}};
    for (const Request& request : requests)
        table.add({base::format_time(request.time), std::string{to_string(request.kind)},
                   std::to_string(request.count), request.id});
    if (!requests.empty()) print(table.text());
    return 0;
}

int erase_log(Context& context, const Arguments& /*arguments*/) {
    context.cache().erase_request_log();
    return 0;
}

int show_token(Context& context, const Arguments& /*arguments*/) {
    if (context.json) print_json("token", context.cache().token());
    else print_line(context.cache().token());
    return 0;
}

int rotate_token(Context& context, const Arguments& /*arguments*/) {
    context.cache().rotate_token();
    return 0;
}

int recover_token(Context& context, const Arguments& /*arguments*/) {
    print_message(context.cache().recover_token() ? "the app has a new token, and starts empty"
                                                  : "the token works; nothing was changed");
    return 0;
}

int import_token(Context& context, const Arguments& arguments) {
    std::string bytes(512, '\0');
    bytes.resize(base::read_next(open_input(context, arguments.operands[0]).get(), bytes));
    const auto lines = base::text_lines(bytes);
    context.cache().adopt_token(lines.empty() ? "" : lines.front());
    return 0;
}

} // namespace

Commands app_commands() {
    return {
        {"status", "Show the budget, and your apps' use and hit ratios", {}, {}, "status\n--json status", status},
        {"top", "Show the same live, with rates", {}, top_options(), "top\ntop --interval 5s --count 3", top},
        {"log", "Show the app's hits, misses and writes, oldest first", {}, {}, "log\n--json log", show_log},
        {"log erase", "Erase the app's request log", {}, {}, "log erase", erase_log},
        {"token show", "Print the app's token, for calling the bus directly", {}, {}, "token show", show_token},
        {"token rotate", "Revoke the app's token for a new one", {}, {}, "token rotate", rotate_token},
        {"token recover",
         "After a lost token, start the app again, empty",
         {},
         {},
         "--app org.example.Reader token recover",
         recover_token},
        {"token import",
         "Keep a token that an administrator has made",
         {{"FILE", Kind::File}},
         {},
         "--app org.example.Reader token import - < token.txt",
         import_token},
    };
}

} // namespace objectcache::ctl
