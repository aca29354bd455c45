#include "bus/interfaces.hpp"
#include "protocol/checks.hpp"
#include "protocol/names.hpp"
#include "wire/names.hpp"
#include "wire/sync.hpp"

namespace objectcache::bus {
namespace {

using cache::App;
using cache::Service;
using objectcache::rules::Edit;

template <Edit How>
void edit(Service& service, Incoming& incoming, App& app) {
    const Rule rule{std::string{incoming.in.text()}, wire::read_rule_options(incoming.in)};
    service.rule_changes().edit(app, How, rule,
                                incoming.answer<base::Nothing>([rule](wire::Writer& out, const auto&) {
                                    out << objectcache::rules::likely_typos(rule.options);
                                }));
}

void remove_rule(Service& service, Incoming& incoming, App& app) {
    service.rule_changes().remove(app, std::string{incoming.in.text()}, incoming.answer<bool>());
}

void list_rules(Service& /*service*/, Incoming& incoming, App& app) {
    incoming.call.reply([&](wire::Writer& out) {
        wire::write_rules(out, app.rules().list());
        out << to_string(app.rules().order());
    });
}

void explain(Service& /*service*/, Incoming& incoming, App& app) {
    const std::string_view id = incoming.in.text();
    protocol::check_id(id);
    incoming.call.reply([&](wire::Writer& out) { wire::write_explanation(out, app.rules().explain(id)); });
}

void admission(Service& /*service*/, Incoming& incoming, App& app) {
    const std::string_view id = incoming.in.text();
    protocol::check_id(id);
    const auto figures = app.admissions.describe(id, app.rules().options_for(id));
    if (!figures) throw Error{ErrorCode::NotFound, "no admission rule weighs " + base::quote(id)};
    incoming.call.reply([&](wire::Writer& out) { wire::write_options(out, *figures); });
}

void set_order(Service& service, Incoming& incoming, App& app) {
    service.rule_changes().set_order(app, protocol::rule_order_from_name(incoming.in.text()), incoming.answer());
}

} // namespace

wire::Interface rules(Gateway& gateway) {
    const Gateway::Arguments rule{{"s", "pattern"}, {"a{ss}", "rule_options"}};
    const Gateway::Arguments warnings{{"as", "warnings"}};
    return {wire::rules_interface,
            {
                gateway.method("Add", rule, warnings, edit<Edit::Add>),
                gateway.method("Extend", rule, warnings, edit<Edit::Extend>),
                gateway.method("Replace", rule, warnings, edit<Edit::Replace>),
                gateway.method("Remove", {{"s", "pattern"}}, {{"b", "existed"}}, remove_rule),
                gateway.method("List", {}, {{"a(sa{ss})", "rules"}, {"s", "order"}}, list_rules),
                gateway.method("Explain", {{"s", "id"}}, {{"a(ssbs)", "effective"}}, explain),
                gateway.method("SetOrder", {{"s", "order"}}, {}, set_order),
                gateway.method("Admission", {{"s", "id"}}, {{"a{sv}", "figures"}}, admission),
            },
            {},
            {{"Version", 2U}}};
}

} // namespace objectcache::bus
