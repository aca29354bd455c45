// Commands about the app's update server, its unsent changes, its conflicts and its orphans.

#include "base/units.hpp"
#include "command.hpp"
#include "json.hpp"
#include "protocol/credential.hpp"
#include "protocol/names.hpp"
#include "transfer.hpp"

#include <unistd.h>

#include <algorithm>
#include <future>
#include <map>
#include <set>
#include <thread>

namespace objectcache::ctl {
namespace {

using base::quote;

/// Names what only the user can mend.
void print_advice(const ServerStatus& status) {
    if (status.orphans != 0)
        print_message(
            "the server lacks " + counted(status.orphans, "object") +
            " that this device has; see 'objectcachectl orphans', then run 'orphans send' or 'orphans drop'");
    if (!status.collections.fits)
        print_message("the collections do not fit into the app's pinned share; unpin something, narrow the "
                      "replicate rules, or raise the budget");
}

/// The server need not be there, but whoever mistyped something should hear of it now.
void print_first_problem(Cache& cache) {
    for (int waits = 0; waits < 100; ++waits) {
        const ServerStatus status = cache.server_status();
        if (status.coherent || !status.collections.fits || status.url.starts_with("tcp:")) {
            print_advice(status);
            if (status.hidden != 0)
                print_message("the device keeps " + counted(status.hidden, "object") +
                              " of earlier log-ins hidden until their user is back; see 'server set' in "
                              "objectcachectl(1)");
            return;
        }
        if (!status.problem.empty()) {
            print_message("the server is set, and changes will wait for it: " + status.problem);
            return;
        }
        std::this_thread::sleep_for(std::chrono::milliseconds{10});
    }
}

int set_server(Context& context, const Arguments& arguments) {
    const std::string& url = arguments.operands[0];
    if (!arguments.has("--credential-file") && url.starts_with("http"))
        refuse("name the credential with --credential-file FILE; 'objectcache-server user add' makes one");
    const auto credential = arguments.parsed("--credential-file", [&](std::string_view path) {
        return protocol::credential_in(read_small_file(context, std::string{path}));
    });
    const auto ca_file = arguments.value("--cacert");
    context.cache().set_server(url, {.credential = credential.value_or(""),
                                     .allow_insecure = arguments.has("--allow-insecure"),
                                     .ca_certificates = ca_file ? read_small_file(context, *ca_file) : "",
                                     .force = arguments.has("--force"),
                                     .adopt = arguments.has("--adopt")});
    print_first_problem(context.cache());
    return 0;
}

int remove_server(Context& context, const Arguments& arguments) {
    if (!context.cache().remove_server(arguments.has("--force")))
        throw Error{ErrorCode::NotFound, "the app has no server"};
    return 0;
}

std::string progress_of(const CollectionStatus& status) {
    std::string text = std::to_string(status.present) + " of " + counted(status.objects, "object");
    if (status.complete) return text + ", complete";
    if (status.missing_bytes != 0)
        text += ", " + base::format_size(status.missing_bytes) + (status.fits ? " to come" : " more do not fit");
    return text;
}

int show_server(Context& context, const Arguments& /*arguments*/) {
    const ServerStatus status = context.cache().server_status();
    if (context.json) {
        print_json(status);
        return 0;
    }
    if (status.url.empty()) throw Error{ErrorCode::NotFound, "the app has no server"};
    TextTable table;
    table.add({"Server", status.url});
    if (!status.user.empty()) table.add({"User", status.user});
    table.add({"Coherent", status.coherent ? "yes" : "no"});
    if (!status.problem.empty()) table.add({"Problem", status.problem});
    table.add(
        {"Pending", std::to_string(status.pending) +
                        (status.refused != 0 ? ", " + std::to_string(status.refused) + " of them refused" : "")});
    table.add({"Conflicts", std::to_string(status.conflicts)});
    if (status.orphans != 0) table.add({"Orphans", std::to_string(status.orphans)});
    if (status.hidden != 0) table.add({"Hidden", counted(status.hidden, "object") + " of earlier users"});
    if (status.collections.enabled) table.add({"Collections", progress_of(status.collections)});
    print(table.text());
    return 0;
}

SyncReport sync_with_progress(Cache& cache) {
    if (!ProgressBar::possible()) return cache.sync();
    ProgressBar progress{"Syncing", 0};
    auto report = std::async(std::launch::async, [&] { return cache.sync(); });
    while (report.wait_for(std::chrono::milliseconds{250}) == std::future_status::timeout)
        if (const CollectionStatus status = cache.server_status().collections; status.enabled)
            progress.show(progress_of(status));
    return report.get();
}

int run_sync(Context& context, const Arguments& /*arguments*/) {
    const SyncReport report = sync_with_progress(context.cache());
    if (context.json) print_json(report);
    else if (::isatty(STDERR_FILENO) != 0)
        print_message("sent " + counted(report.sent, "change") + ", received " +
                      counted(report.received, "object"));
    if (report.skipped != 0)
        print_message(counted(report.skipped, "object") + " stayed on the server; get fetches them one by one");
    if (report.conflicts != 0)
        print_message(counted(report.conflicts, "conflict") + " to settle; see 'objectcachectl conflicts -l'");
    print_advice(context.cache().server_status());
    if (report.failed != 0)
        throw Error{ErrorCode::Failed, "the server did not take " + counted(report.failed, "change") +
                                           "; see 'objectcachectl pending -l'"};
    return 0;
}

std::string extent(bool removal, std::uint64_t size) {
    return removal ? "removal" : base::format_size(size);
}

template <class Item, class Row>
int show_list(const Context& context, const Arguments& arguments, const std::vector<Item>& items, TextTable table,
              Row row) {
    if (context.json) {
        print_json(items);
    } else if (arguments.has("--long")) {
        for (const Item& item : items) table.add(row(item));
        if (!items.empty()) print(table.text());
    } else {
        std::set<std::string_view> shown;
        for (const Item& item : items)
            if (shown.insert(item.id).second) print_line(base::printable(item.id));
    }
    return 0;
}

/// Numbers the groups in a table from 1.
class GroupNames {
public:
    std::string name(std::uint64_t group) {
        return group != 0 ? std::to_string(numbers_.emplace(group, numbers_.size() + 1).first->second) : "-";
    }

private:
    std::map<std::uint64_t, std::size_t> numbers_;
};

int show_pending(Context& context, const Arguments& arguments) {
    return show_list(context, arguments, context.cache().pending(),
                     TextTable{{">SIZE", "MADE", "STATE", "ID", "PROBLEM"}}, [](const PendingChange& change) {
                         return Words{extent(change.removal, change.size), relative(change.time),
                                      change.refused ? "refused" : "waiting", change.id, change.problem};
                     });
}

int retry(Context& context, const Arguments& arguments) {
    return for_each_id(arguments, [&](const std::string& id) { context.cache().retry_change(id); });
}

int discard(Context& context, const Arguments& arguments) {
    return for_each_id(arguments, [&](const std::string& id) { context.cache().discard_change(id); });
}

int show_conflicts(Context& context, const Arguments& arguments) {
    GroupNames groups;
    return show_list(context, arguments, context.cache().conflicts(),
                     TextTable{{"LOSER", ">SIZE", "MADE", "GROUP", "ID"}}, [&](const Conflict& conflict) {
                         return Words{std::string{to_string(conflict.loser)},
                                      extent(conflict.removal, conflict.size), relative(conflict.time),
                                      groups.name(conflict.group), conflict.id};
                     });
}

int show_loser(Context& context, const Arguments& arguments) {
    const std::string& id = arguments.operands[0];
    if (const auto loser = context.cache().read_conflict(id)) write_out(context, arguments, *loser);
    else print_message("the losing change removed " + quote(id) + ", so it has no bytes");
    return 0;
}

int resolve(Context& context, const Arguments& arguments) {
    const auto keep = protocol::from_name(arguments.value("--keep").value_or(""), Side::Theirs);
    if (!keep) refuse("choose with --keep mine or --keep theirs");
    const std::string& id = arguments.operands[0];
    const std::vector<Conflict> conflicts = context.cache().conflicts();
    if (const std::uint64_t earlier = context.cache().resolve_conflict(id, *keep))
        print_message(quote(id) + " has " + counted(earlier, "earlier conflict") + " still");
    const auto resolved = std::find_if(conflicts.rbegin(), conflicts.rend(),
                                       [&](const Conflict& conflict) { return conflict.id == id; });
    if (resolved == conflicts.rend() || resolved->group == 0 || resolved->loser == *keep) return 0;
    if (const auto rest = std::ranges::count(conflicts, resolved->group, &Conflict::group) - 1; rest != 0)
        print_message("its group has " + counted(static_cast<std::uint64_t>(rest), "other change") +
                      " still to settle; see 'objectcachectl conflicts -l'");
    return 0;
}

int show_orphans(Context& context, const Arguments& /*arguments*/) {
    const Words ids = context.cache().orphans();
    if (context.json) print_json(ids);
    else
        for (const std::string& id : ids) print_line(base::printable(id));
    return 0;
}

int send_orphans(Context& context, const Arguments& arguments) {
    const std::uint64_t count = context.cache().send_orphans(arguments.operand_or_empty(0));
    if (context.json) print_json("queued", count);
    else if (::isatty(STDERR_FILENO) != 0) print_message("sending " + counted(count, "object"));
    return 0;
}

int drop_orphans(Context& context, const Arguments& arguments) {
    if (!arguments.has("--hidden"))
        return show_dropped(context, context.cache().drop_orphans(arguments.operand_or_empty(0)));
    if (!arguments.operands.empty()) refuse("give a REGEX or --hidden, not both");
    return show_dropped(context, context.cache().drop_hidden());
}

} // namespace

Commands sync_commands() {
    const Operand id{"ID", Kind::Id};
    const Operand ids{"ID...", Kind::Id};
    const Option in_full{.name = "--long", .help = "A table with sizes and ages", .short_name = "-l"};
    return {
        {"server set",
         "Bind the app to an update server",
         {{"URL"}},
         {{"--credential-file", "FILE", "What 'objectcache-server user add' printed; - is standard input",
           Kind::File},
          {"--cacert", "FILE", "Trust these PEM certificates instead of the system's", Kind::File},
          {"--allow-insecure", nullptr, "Allow http:// or tcp:// to another machine"},
          {"--force", nullptr, "Hand unsent changes over to another user; with --adopt, hidden objects too"},
          {"--adopt", nullptr, "Also send what was put without a server, and the orphans"}},
         "server set https://sync.example.org --credential-file alice.txt",
         set_server},
        {"server rm",
         "Unbind the app; its objects stay",
         {},
         {{"--force", nullptr, "Give up unsent changes and conflicts"}},
         "server rm",
         remove_server},
        {"server status",
         "Show the server, and whether the app is coherent with it",
         {},
         {},
         "server status\n--json server status",
         show_server},
        {"sync", "Send changes and receive updates now; exits 4 when offline", {}, {}, "sync", run_sync},
        {"pending", "List the ids with unsent changes", {}, {in_full}, "pending\npending -l", show_pending},
        {"pending retry", "Send refused changes again", {ids}, {}, "pending retry note.1", retry},
        {"pending discard", "Give up unsent changes", {ids}, {}, "pending discard note.1", discard},
        {"conflicts", "List the ids with conflicts", {}, {in_full}, "conflicts\nconflicts -l", show_conflicts},
        {"conflicts show",
         "Write the bytes that lost a conflict to standard output",
         {id},
         {{"--output", "PATH", "Write to this file instead", Kind::File, false, "-o"}},
         "conflicts show note.1",
         show_loser},
        {"conflicts resolve",
         "Settle a conflict",
         {id},
         {{"--keep", "mine|theirs", "This device's version, or the server's", Kind::Side}},
         "conflicts resolve note.1 --keep mine",
         resolve},
        {"orphans",
         "List the objects that this device has and a new or emptied server lacks",
         {},
         {},
         "orphans",
         show_orphans},
        {"orphans send",
         "Send the orphans, or those that match",
         {{"[REGEX]"}},
         {},
         "orphans send\norphans send '^note\\.'",
         send_orphans},
        {"orphans drop",
         "Drop the orphans, or those that match; they may be the last copies",
         {{"[REGEX]"}},
         {{"--hidden", nullptr, "Drop what is kept out of sight for earlier users instead"}},
         "orphans drop '^draft\\.'",
         drop_orphans},
    };
}

} // namespace objectcache::ctl
