// Commands that show what is stored, and what happens to it.

#include "base/log.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "command.hpp"
#include "interruption.hpp"
#include "json.hpp"
#include "output.hpp"

#include <fmt/format.h>

namespace objectcache::ctl {
namespace {

using base::format_size;

std::string level_name(const Info& info) {
    return info.pinned ? "pinned" : std::to_string(info.level);
}

std::string expiry(const Info& info) {
    if (!info.expires) return "never";
    return info.stale ? "expired" : relative(*info.expires);
}

void show(const Context& context, const std::vector<Info>& infos) {
    if (context.json) {
        print_json(infos);
        return;
    }
    TextTable table{{">SIZE", ">VERSION", ">LEVEL", "MODIFIED", "EXPIRES", "TYPE", "ID"}};
    for (const Info& info : infos)
        table.add({format_size(info.size), std::to_string(info.version), level_name(info), relative(info.modified),
                   expiry(info), info.type.empty() ? "-" : info.type, info.id});
    if (!infos.empty()) print(table.text());
}

void show(const Context& context, const std::vector<RemoteInfo>& infos) {
    if (context.json) {
        print_json(infos);
        return;
    }
    TextTable table{{">SIZE", "OWNER", "ID"}};
    for (const RemoteInfo& info : infos)
        table.add({format_size(info.size), info.published ? "published" : "user", info.id});
    if (!infos.empty()) print(table.text());
}

template <class Item>
int list_pages(Context& context, const Arguments& arguments,
               Page<Item> (Cache::*page_of)(std::string_view, const ListOptions&)) {
    std::vector<Item> infos;
    Words ids;
    ListOptions options{.allow_stale = arguments.has("--stale")};
    do {
        Page<Item> page = (context.cache().*page_of)(arguments.operand_or_empty(0), options);
        for (Item& info : page.items) {
            if (arguments.has("--long")) infos.push_back(std::move(info));
            else if (context.json) ids.push_back(std::move(info.id));
            else if (arguments.has("--null")) print(info.id + '\0');
            else print_line(base::printable(info.id));
        }
        options.after = page.next;
    } while (!options.after.empty());

    if (arguments.has("--long")) show(context, infos);
    else if (context.json) print_json(ids);
    return 0;
}

int list(Context& context, const Arguments& arguments) {
    if (!arguments.has("--remote")) return list_pages(context, arguments, &Cache::list_page);
    if (arguments.has("--stale")) refuse("give --remote or --stale, not both");
    return list_pages(context, arguments, &Cache::list_remote_page);
}

std::string text_of(const Admission& admission) {
    std::string text = fmt::format("{}: {}, {}", admission.keep ? "keep" : "do not keep",
                                   counted(admission.reads, "read"), counted(admission.updates, "update"));
    if (admission.frequency) text += fmt::format(", broadcast frequency {:.2f}", *admission.frequency);
    if (admission.read_seconds && admission.update_seconds)
        text += fmt::format(", {:.1f} ms a read, {:.1f} ms an update", 1000 * *admission.read_seconds,
                            1000 * *admission.update_seconds);
    return admission.updates == 0 ? text : text + fmt::format(", ratio {:.2f}", admission.ratio);
}

int stat(Context& context, const Arguments& arguments) {
    const auto info = context.cache().stat(arguments.operands[0], arguments.parsed("--version", parse_positive));
    // An older daemon does not know the question.
    std::optional<Admission> admission;
    base::best_effort(
        "ask about admission", [&] { admission = context.cache().admission(arguments.operands[0]); },
        base::Severity::Debug);
    if (!info && admission && admission->reads + admission->updates != 0) {
        if (context.json) print_json(arguments.operands[0], *admission);
        else print_line("Admission  " + text_of(*admission));
    }
    if (!info) throw no_object(arguments.operands[0]);
    if (context.json) {
        print_json(*info, admission);
        return 0;
    }
    const auto when = [](Time time) { return fmt::format("{} ({})", base::format_time(time), relative(time)); };
    TextTable table;
    table.add({"Id", info->id});
    if (!info->type.empty()) table.add({"Type", info->type});
    if (info->http_status != 0) table.add({"HTTP status", std::to_string(info->http_status)});
    table.add(
        {"Size", format_size(info->size) + (info->size < 1024 ? "" : fmt::format(" ({} bytes)", info->size))});
    table.add({"Version", std::to_string(info->version)});
    table.add({"Level", fmt::format("{}{}", info->level, info->pinned ? " (pinned)" : "")});
    table.add({"Created", when(info->created)});
    table.add({"Modified", when(info->modified)});
    table.add({info->stale ? "Expired" : "Expires", info->expires ? when(*info->expires) : "never"});
    if (info->pending) table.add({"Pending", "the server does not have it yet"});
    if (!info->tags.empty()) table.add({"Tags", fmt::format("{}", fmt::join(info->tags, ", "))});
    if (admission)
        table.add(
            {"Admission", text_of(*admission) + (info->level > level::popular ? "; its level comes first" : "")});
    print(table.text());
    return 0;
}

int versions(Context& context, const Arguments& arguments) {
    const auto infos = context.cache().versions(arguments.operands[0]);
    if (infos.empty()) throw no_object(arguments.operands[0]);
    show(context, infos);
    return 0;
}

int watch(Context& context, const Arguments& arguments) {
    std::uint64_t left = arguments.parsed("--count", parse_positive).value_or(UINT64_MAX);
    const auto on_event = [&](const Event& event) {
        if (left == 0) return;
        --left;
        if (context.json) print_json(event);
        else
            print_line(fmt::format("{}{}{}", to_string(event.kind), event.id.empty() ? "" : " ",
                                   base::printable(event.id)));
        flush_output();
    };
    Cache& cache = context.cache();
    const Watch watching = cache.watch(on_event, arguments.operand_or_empty(0));
    print_message("watching the app " + cache.app_id() + "; Ctrl-C ends it");
    for (const Interruption interruption; left > 0 && interruption.wait_for(cache.event_fd());) cache.dispatch();
    return 0;
}

} // namespace

Commands listing_commands() {
    return {
        {"ls",
         "List the ids that match, one a line",
         {{"[REGEX]"}},
         {{.name = "--long", .help = "A table with sizes, levels and ages", .short_name = "-l"},
          {"--stale", nullptr, "Include expired objects"},
          {"--remote", nullptr, "List the server's objects, without fetching them; exits 4 when offline"},
          {"--null", nullptr, "End each id with NUL and escape nothing, for xargs -0"}},
         "ls\nls -l '^photo\\.'\nls --remote '^note\\.'",
         list},
        {"stat",
         "Describe an object",
         {{"ID", Kind::Id}},
         {{"--version", "N", "Describe this version"}},
         "stat photo.1\n--json stat photo.1",
         stat},
        {"versions",
         "List the versions that are kept of an object",
         {{"ID", Kind::Id}},
         {},
         "versions notes.today",
         versions},
        {"watch",
         "Print changes, invalidations and evictions as they happen",
         {{"[REGEX]"}},
         {{"--count", "N", "Exit after this many"}},
         "watch\n--json watch '^photo\\.' --count 1",
         watch},
    };
}

} // namespace objectcache::ctl
