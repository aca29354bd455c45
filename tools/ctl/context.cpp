// Commands about situations.

#include "base/text.hpp"
#include "base/units.hpp"
#include "hoard_view.hpp"
#include "json.hpp"
#include "output.hpp"
#include "protocol/checks.hpp"
#include "protocol/sets.hpp"

#include <set>

namespace objectcache::ctl {
namespace {

using base::quote;
using protocol::SetName;

/// `KEY VALUE`, or `KEY=VALUE` as in the name of its set.
SetName situation_in(const Arguments& arguments, bool needs_value = true) {
    const Words& words = arguments.operands;
    if (words.size() > 1) return {words[0], words[1]};
    if (needs_value && words[0].find('=') == std::string::npos) refuse("VALUE is missing after " + quote(words[0]));
    return SetName::split(words[0]);
}

int enter(Context& context, const Arguments& arguments) {
    const SetName situation = situation_in(arguments);
    protocol::check_situation(situation);
    if (const auto level = arguments.parsed("--level", protocol::parse_level))
        context.cache().set_context_level(situation.key, *level);
    context.cache().set_context(situation.key, situation.value);
    if (arguments.has("--wait") && require_ready(context, situation.text()).sets.at(0).objects == 0)
        print_message("the situation " + quote(situation.text()) + " holds, and nothing is in its set");
    return 0;
}

int clear_context(Context& context, const Arguments& arguments) {
    const std::string& key = arguments.operands[0];
    context.cache().clear_context(key);
    for (const Situation& left : context.cache().contexts())
        if (left.key == key && left.holds)
            print_message(
                quote(SetName{left.key, left.value}.text()) + " still holds, " +
                (left.cause == Situation::Cause::Server ? "as a role on the server" : "until 'context unfollow'"));
    return 0;
}

std::string cause_of(const Situation& situation) {
    if (situation.cause == Situation::Cause::App) return "set";
    if (situation.cause == Situation::Cause::Server) return "a role on the server";
    const Trigger& trigger = situation.trigger;
    return (trigger.connection.empty() ? "" : "on " + trigger.connection + (trigger.between.empty() ? "" : ", ")) +
           trigger.between;
}

int list_context(Context& context, const Arguments& arguments) {
    auto situations = context.cache().contexts();
    if (!arguments.has("--long"))
        std::erase_if(situations, [](const Situation& situation) { return !situation.holds; });
    if (context.json) {
        print_json(situations);
        return 0;
    }
    TextTable table{{"SITUATION", ">LEVEL", "HOLDS", "WHY"}};
    std::set<std::string> shown;
    for (const Situation& each : situations) {
        const std::string name = SetName{each.key, each.value}.text();
        if (arguments.has("--long"))
            table.add({name, std::to_string(each.level), each.holds ? "yes" : "no", cause_of(each)});
        else if (shown.insert(name).second) print_line(base::printable(name));
    }
    if (arguments.has("--long") && !situations.empty()) print(table.text());
    return 0;
}

int key(Context& context, const Arguments& arguments) {
    if (arguments.operands.size() == 1) refuse("LEVEL is missing; it is from 11 to 59, or none");
    if (arguments.operands.size() == 2) {
        const std::string& level = arguments.operands[1];
        context.cache().set_context_level(arguments.operands[0],
                                          level == "none" ? 0 : protocol::parse_level(level));
    } else if (context.json) {
        print_json(context.cache().context_levels());
    } else {
        TextTable table{{"KEY", ">LEVEL"}};
        for (const auto& [name, level] : context.cache().context_levels()) table.add({name, std::to_string(level)});
        print(table.text());
    }
    return 0;
}

int follow(Context& context, const Arguments& arguments) {
    const SetName situation = situation_in(arguments);
    context.cache().follow_context(
        situation.key, situation.value,
        {arguments.value("--connection").value_or(""), arguments.value("--between").value_or("")});
    return 0;
}

int unfollow(Context& context, const Arguments& arguments) {
    const SetName situation = situation_in(arguments, false);
    if (!context.cache().unfollow_context(situation.key, situation.value))
        throw Error{ErrorCode::NotFound, quote(situation.text()) + " does not follow the device"};
    return 0;
}

} // namespace

Commands context_commands() {
    const Operand key_operand{"KEY", Kind::Key};
    const Operand value{"[VALUE]"};
    return {
        {"context set",
         "Enter a situation, and fetch its set",
         {key_operand, value},
         {{"--wait", nullptr, "Until the set is there; fail if it cannot be now"},
          {"--level", "N", "Also give a key of your own this level, from 11 to 59"}},
         "context set task inspection --wait\ncontext set shift night --level 35",
         enter},
        {"context clear",
         "Leave the situation that was set for a key",
         {key_operand},
         {},
         "context clear task",
         clear_context},
        {"context ls",
         "List the situations that hold, as KEY=VALUE",
         {},
         {{.name = "--long",
           .help = "A table with levels and causes, also of those that wait",
           .short_name = "-l"}},
         "context ls\ncontext ls -l",
         list_context},
        {"context key",
         "List the keys, or give one of your own a level",
         {{"[KEY]", Kind::Key}, {"[LEVEL|none]"}},
         {},
         "context key\ncontext key shift 35",
         key},
        {"context follow",
         "Have a situation hold on a network, or at a time of day",
         {key_operand, value},
         {{"--connection", "NAME", "While NetworkManager has this connection"},
          {"--between", "HH:MM-HH:MM", "In this part of each day"}},
         "context follow location plant --connection 'Plant Wi-Fi'\ncontext follow task commute --between "
         "06:30-08:00",
         follow},
        {"context unfollow",
         "Stop that, for one value or for all",
         {key_operand, value},
         {},
         "context unfollow location plant",
         unfollow},
    };
}

} // namespace objectcache::ctl
