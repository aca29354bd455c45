// Commands about resource sets and snapshots.

#include "base/text.hpp"
#include "base/units.hpp"
#include "hoard_view.hpp"
#include "json.hpp"
#include "member_lists.hpp"
#include "protocol/sets.hpp"
#include "transfer.hpp"

#include <algorithm>

namespace objectcache::ctl {
namespace {

using base::quote;

/// The operands after the first, and what --from lists.
Words members_in(const Context& context, const Arguments& arguments) {
    Words ids{arguments.operands.begin() + 1, arguments.operands.end()};
    const Words listed = listed_members(context, arguments);
    ids.insert(ids.end(), listed.begin(), listed.end());
    if (ids.empty())
        refuse(arguments.has("--from") ? "the list has no id and no URL"
                                       : "name ids or URLs, or a list of them with --from FILE");
    return ids;
}

HoardOptions options_in(const Context& context, const Arguments& arguments) {
    return {headers_from(context, arguments), certificates_from(context, arguments), arguments.values("--tag"),
            arguments.has("--raw"),           arguments.has("--ignore-no-store"),    arguments.values("--key")};
}

int add(Context& context, const Arguments& arguments) {
    const std::string& set = arguments.operands[0];
    protocol::check_own_set(set);
    const Words ids = members_in(context, arguments);
    Cache& cache = context.cache();
    if (arguments.has("--replace")) cache.replace_hoard(set, ids, options_in(context, arguments));
    else cache.hoard(set, ids, options_in(context, arguments));
    const std::string key = protocol::SetName::split(set).key;
    if (key != protocol::snapshot_key && !cache.context_levels().contains(key))
        print_message("the key " + quote(key) + " has no level yet; 'objectcachectl context key' gives it one");
    if (arguments.has("--wait")) require_ready(context, set);
    return 0;
}

int remove_from_set(Context& context, const Arguments& arguments) {
    const std::string& set = arguments.operands[0];
    if (arguments.operands.size() == 1 && !has_list_options(arguments)) {
        if (!context.cache().drop_hoard(set))
            throw Error{ErrorCode::NotFound, "the device has defined no set " + quote(set)};
    } else if (context.cache().unhoard(set, members_in(context, arguments)) == 0) {
        throw Error{ErrorCode::NotFound, "the device has put none of these into " + quote(set)};
    }
    return 0;
}

int show_members(Context& context, const Arguments& arguments) {
    auto members = context.cache().hoard_members(arguments.operands[0]);
    if (arguments.has("--missing")) std::erase_if(members, [](const SetMember& member) { return member.present; });
    if (context.json) {
        print_json(members);
        return 0;
    }
    TextTable table{{"THERE", ">SIZE", "FROM", "ID", "PROBLEM"}};
    for (const SetMember& member : members) {
        if (!arguments.has("--long")) print_line(base::printable(member.id));
        else
            table.add({member.present ? "yes" : "no",
                       member.present || member.size != 0 ? base::format_size(member.size) : "-",
                       member.from_server ? "server" : "device", member.id, member.problem});
    }
    if (arguments.has("--long") && !members.empty()) print(table.text());
    return 0;
}

int show_names(const Context& context, Words names) {
    names.erase(std::unique(names.begin(), names.end()), names.end()); // Several accounts may have one name.
    if (context.json) print_json(names);
    else
        for (const std::string& name : names) print_line(base::printable(name));
    return 0;
}

int list_sets(Context& context, const Arguments& arguments) {
    if (!arguments.operands.empty()) return show_members(context, arguments);
    Words names;
    for (const SetStatus& set : context.cache().hoard_status().sets)
        if (arguments.has("--missing") ? set.present != set.objects : set.objects != 0) names.push_back(set.name);
    return show_names(context, names);
}

int show_hoard_status(Context& context, const Arguments& arguments) {
    const std::string set = arguments.operand_or_empty(0);
    const bool waits = arguments.has("--wait");
    const HoardStatus status =
        waits ? await_with_progress(context.cache(), set) : context.cache().hoard_status(set);
    if (context.json) print_json(status);
    else print(hoard_view(status));
    flush_output();
    if (waits) check_ready(status);
    else if (!context.json && status.problem &&
             std::none_of(status.sets.begin(), status.sets.end(),
                          [](const SetStatus& each) { return each.problem; }))
        print_message(status.problem->what());
    return 0;
}

int fetch_sets(Context& context, const Arguments& arguments) {
    context.cache().fetch_hoard(arguments.operand_or_empty(0));
    if (arguments.has("--wait")) require_ready(context, arguments.operand_or_empty(0));
    return 0;
}

int configure(Context& context, const Arguments& arguments) {
    HoardSettings changes;
    for (const std::string& word : arguments.operands) apply_setting(changes, word);
    const HoardSettings settings = context.cache().configure_hoard(changes);
    if (context.json) print_json(settings);
    else if (arguments.operands.empty())
        for (const auto& [name, value] : settings_by_name(settings)) print_line(name + "=" + value);
    return 0;
}

int create_snapshot(Context& context, const Arguments& arguments) {
    const std::string set = protocol::snapshot_set(arguments.operands[0]);
    protocol::check_own_set(set);
    context.cache().replace_hoard(set, members_in(context, arguments), options_in(context, arguments));
    const SetStatus made = require_ready(context, set).sets.at(0);
    if (!context.json)
        print_message("the snapshot " + quote(arguments.operands[0]) +
                      " is complete: " + counted(made.objects, "object") + ", " + base::format_size(made.bytes) +
                      (made.good_until ? "; the first expires " + relative(*made.good_until) : ""));
    return 0;
}

int remove_snapshots(Context& context, const Arguments& arguments) {
    return for_each_id(arguments, [&](const std::string& name) {
        if (!context.cache().remove_snapshot(name))
            throw Error{ErrorCode::NotFound, "there is no snapshot " + quote(name)};
    });
}

int list_snapshots(Context& context, const Arguments& /*arguments*/) {
    Words names;
    for (const SetStatus& set : context.cache().hoard_status().sets)
        if (const auto name = protocol::SetName::split(set.name); name.key == protocol::snapshot_key)
            names.push_back(name.value);
    return show_names(context, names);
}

} // namespace

Commands hoard_commands() {
    const Operand set{"KEY=VALUE", Kind::Set};
    const Operand any_set{"[SET]", Kind::Set};
    const Operand ids{"[ID_OR_URL...]", Kind::Id};
    const Option wait{"--wait", nullptr, "Until all is there; fail if it cannot be now"};
    const Option header{"--header", "HEADER", "Fetch URLs with 'Name: value', or @FILE with one a line",
                        Kind::Text, true,     "-H"};
    const Option trust{"--cacert", "PATH", "Trust these PEM certificates in place of the system's", Kind::File};
    const Option tag{"--tag", "TAG", "Add a tag to the stored responses", Kind::Text, true};
    const Option key{"--key", "ID", "The id to store a URL under; one for each URL, in their order", Kind::Id,
                     true};
    const Option raw{"--raw", nullptr, "Store the bytes as sent, for fetch --raw"};
    return {
        {"hoard add",
         "Put ids and URLs into the set of a situation",
         {set, ids},
         with_list_options({{"--replace", nullptr, "And take all others out"}, wait, header, trust, tag, key, raw}),
         "hoard add task=inspection manual.pdf https://example.org/plan.png\nhoard add location=plant --from "
         "list.txt",
         add},
        {"hoard rm",
         "Take them out again, or remove the device's set",
         {set, ids},
         with_list_options({}),
         "hoard rm task=inspection manual.pdf\nhoard rm task=inspection",
         remove_from_set},
        {"hoard ls",
         "List the sets, or the members of one",
         {any_set},
         {{.name = "--long", .help = "A table with sizes and problems", .short_name = "-l"},
          {"--missing", nullptr, "Only what is not on the device"}},
         "hoard ls\nhoard ls task=inspection --missing -l",
         list_sets},
        {"hoard status",
         "Show whether the device can go offline now",
         {any_set},
         {wait},
         "hoard status\nhoard status --wait",
         show_hoard_status},
        {"hoard fetch",
         "Try again what is missing, stale or has failed",
         {any_set},
         {wait},
         "hoard fetch --wait",
         fetch_sets},
        {"hoard config",
         "Show or change when and what the app hoards",
         {{"[NAME=VALUE...]", Kind::Setting}},
         {},
         "hoard config\nhoard config metered=yes predictFetches=yes allowance=10M",
         configure},
        {"snapshot create",
         "Fetch and pin a group; fails unless all of it is there",
         {{"NAME", Kind::Snapshot}, ids},
         with_list_options({header,
                            trust,
                            tag,
                            key,
                            raw,
                            {"--ignore-no-store", nullptr, "Store responses even if they say no-store"}}),
         "snapshot create trip https://example.org/map.zip tickets.pdf",
         create_snapshot},
        {"snapshot rm",
         "Release snapshots",
         {{"NAME...", Kind::Snapshot}},
         {},
         "snapshot rm trip",
         remove_snapshots},
        {"snapshot ls", "List the snapshots", {}, {}, "snapshot ls", list_snapshots},
    };
}

} // namespace objectcache::ctl
