// The `rule` commands.

#include "command.hpp"
#include "json.hpp"
#include "output.hpp"
#include "protocol/names.hpp"

namespace objectcache::ctl {
namespace {

using base::quote;

std::string shown(const std::string& pattern) {
    return pattern.empty() ? "''" : pattern;
}

template <std::vector<std::string> (Cache::*Edit)(const Rule&)>
int edit(Context& context, const Arguments& arguments) {
    Rule rule{arguments.operands[0]};
    for (const std::string& word : std::span{arguments.operands}.subspan(1)) {
        const std::size_t equals = word.find('=');
        if (equals == std::string::npos) refuse(quote(word) + " is not KEY=VALUE");
        rule.options[word.substr(0, equals)] = word.substr(equals + 1);
    }
    for (const std::string& warning : (context.cache().*Edit)(rule)) print_message("warning: " + warning);
    return 0;
}

int remove_rule(Context& context, const Arguments& arguments) {
    if (context.cache().remove_rule(arguments.operands[0])) return 0;
    throw Error{ErrorCode::NotFound, "no rule has the pattern " + quote(arguments.operands[0]) + "; see rule ls"};
}

int list_rules(Context& context, const Arguments& /*arguments*/) {
    const std::vector<Rule> rules = context.cache().rules();
    if (context.json) {
        print_json(rules);
        return 0;
    }
    TextTable table;
    for (const Rule& rule : rules) {
        std::string options;
        for (const auto& [name, value] : rule.options)
            options.append(options.empty() ? "" : " ").append(name + "=" += value);
        table.add({shown(rule.pattern), options});
    }
    print(table.text());
    return 0;
}

int explain_rules(Context& context, const Arguments& arguments) {
    const auto options = context.cache().explain_rules(arguments.operands[0]);
    if (context.json) {
        print_json(options);
        return 0;
    }
    TextTable table{{"OPTION", "VALUE", "FROM"}};
    for (const EffectiveOption& option : options)
        table.add({option.name, option.value, option.pattern ? "rule " + shown(*option.pattern) : "default"});
    print(table.text());
    return 0;
}

int order(Context& context, const Arguments& arguments) {
    if (arguments.operands.empty()) {
        const std::string_view name = to_string(context.cache().rule_order());
        if (context.json) print_json("order", name);
        else print_line(name);
    } else {
        context.cache().set_rule_order(protocol::rule_order_from_name(arguments.operands[0]));
    }
    return 0;
}

} // namespace

Commands rule_commands() {
    const Operand pattern{"REGEX", Kind::RulePattern};
    const std::vector<Operand> rule{pattern, {"KEY=VALUE...", Kind::RuleOption}};
    return {
        {"rule add",
         "Set options for the ids that match, and keep the rule's others",
         rule,
         {},
         "rule add '^news\\.' objectValidFor=2h level=20\nrule add '^notes\\.' overwriteObjectDuplicates=0\n"
         "rule add '^secret\\.' requestValidFor=-1 priority=10",
         edit<&Cache::add_rule>},
        {"rule extend",
         "Set only the options that the rule does not have yet",
         rule,
         {},
         "rule extend '^news\\.' objectValidFor=1d sendRequest=0",
         edit<&Cache::extend_rule>},
        {"rule replace",
         "Make these the rule's only options",
         rule,
         {},
         "rule replace '^news\\.' objectValidFor=30",
         edit<&Cache::replace_rule>},
        {"rule rm", "Remove a rule", {pattern}, {}, "rule rm '^news\\.'", remove_rule},
        {"rule ls", "List the rules, strongest first", {}, {}, "rule ls", list_rules},
        {"rule explain",
         "Show each option that applies to an id, and the rule it comes from",
         {{"ID", Kind::Id}},
         {},
         "rule explain news.42",
         explain_rules},
        {"rule order",
         "Show or choose what ranks rules of equal priority",
         {{"[ORDER]", Kind::RuleOrder}},
         {},
         "rule order match-count\nrule order match-length\nrule order pattern-length",
         order},
    };
}

} // namespace objectcache::ctl
