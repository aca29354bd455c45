#include "base/text.hpp"
#include "protocol/checks.hpp"
#include "protocol/limits.hpp"
#include "protocol/names.hpp"
#include "state.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"
#include "wire/sync.hpp"

namespace objectcache {
namespace {

using client::plain;
using client::Reply;
using wire::rules_interface;

std::vector<std::string> edit(client::Session& session, const char* method, const Rule& rule) {
    base::check_text("pattern", rule.pattern, protocol::max_pattern_bytes);
    base::check_count("options per rule", rule.options.size(), protocol::max_rule_options);
    for (const auto& [name, value] : rule.options) {
        base::check_text("option name", name, protocol::max_rule_option_bytes);
        base::check_text("option value", value, protocol::max_rule_option_bytes);
    }
    const auto fill = [&](wire::Writer& out) {
        wire::write_rule_options(out << rule.pattern, rule.options);
        out.no_options();
    };
    return session.call({rules_interface, method}, fill, {.slow = true}).body().texts();
}

std::pair<std::vector<Rule>, RuleOrder> list_rules(client::Session& session) {
    const Reply reply = session.call({rules_interface, "List"}, plain());
    wire::Reader in = reply.body();
    return {wire::read_rules(in), protocol::rule_order_from_name(in.text())};
}

} // namespace

std::vector<std::string> Cache::add_rule(const Rule& rule) {
    return edit(*state_->session, "Add", rule);
}

std::vector<std::string> Cache::extend_rule(const Rule& rule) {
    return edit(*state_->session, "Extend", rule);
}

std::vector<std::string> Cache::replace_rule(const Rule& rule) {
    return edit(*state_->session, "Replace", rule);
}

bool Cache::remove_rule(std::string_view pattern) {
    base::check_text("pattern", pattern, protocol::max_pattern_bytes);
    return state_->session->call({rules_interface, "Remove"}, plain(pattern), {.slow = true}).body().boolean();
}

std::vector<Rule> Cache::rules() {
    return list_rules(*state_->session).first;
}

RuleOrder Cache::rule_order() {
    return list_rules(*state_->session).second;
}

std::vector<EffectiveOption> Cache::explain_rules(std::string_view id) {
    protocol::check_id(id);
    const Reply reply = state_->session->call({rules_interface, "Explain"}, plain(id));
    wire::Reader in = reply.body();
    return wire::read_explanation(in);
}

std::optional<Admission> Cache::admission(std::string_view id) {
    protocol::check_id(id);
    state_->report_hits();
    const auto reply = state_->session->find({rules_interface, "Admission"}, plain(id));
    return reply ? std::optional{client::value_in<Admission>(*reply)} : std::nullopt;
}

void Cache::set_rule_order(RuleOrder order) {
    state_->session->call({rules_interface, "SetOrder"}, plain(to_string(order)), {.slow = true});
}

} // namespace objectcache
