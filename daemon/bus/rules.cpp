#include "base/text.hpp"
#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "cache/rule_changes.hpp"
#include "protocol/checks.hpp"
#include "protocol/names.hpp"
#include "wire/sync.hpp"

namespace objectcache::bus {
namespace {

using cache::App;
using rules::Edit;

class RulesHandlers final : public RulesSkeleton {
public:
    explicit RulesHandlers(cache::RuleChanges& rule_changes) : rule_changes_{rule_changes} {}

private:
    void on_add(Incoming& incoming, App& app) override { edit(incoming, app, Edit::Add); }
    void on_extend(Incoming& incoming, App& app) override { edit(incoming, app, Edit::Extend); }
    void on_replace(Incoming& incoming, App& app) override { edit(incoming, app, Edit::Replace); }

    void on_remove(Incoming& incoming, App& app) override {
        rule_changes_.remove(app, std::string{incoming.in.text()}, incoming.answer<bool>());
    }

    void on_list(Incoming& incoming, App& app) override {
        incoming.call.reply([&](wire::Writer& out) {
            wire::write_rules(out, app.rules().list());
            out << to_string(app.rules().order());
        });
    }

    void on_explain(Incoming& incoming, App& app) override {
        const std::string_view id = incoming.in.text();
        protocol::check_id(id);
        incoming.call.reply([&](wire::Writer& out) { wire::write_explanation(out, app.rules().explain(id)); });
    }

    void on_set_order(Incoming& incoming, App& app) override {
        rule_changes_.set_order(app, protocol::rule_order_from_name(incoming.in.text()), incoming.answer());
    }

    void on_admission(Incoming& incoming, App& app) override {
        const std::string_view id = incoming.in.text();
        protocol::check_id(id);
        const auto figures = app.admissions.describe(id, app.rules().options_for(id));
        if (!figures) throw Error{ErrorCode::NotFound, "no admission rule weighs " + base::quote(id)};
        incoming.call.reply([&](wire::Writer& out) { wire::write_options(out, *figures); });
    }

    void edit(Incoming& incoming, App& app, Edit how) {
        const Rule rule{std::string{incoming.in.text()}, wire::read_rule_options(incoming.in)};
        rule_changes_.edit(app, how, rule, incoming.answer<base::Nothing>([rule](wire::Writer& out, const auto&) {
            out << rules::likely_typos(rule.options);
        }));
    }

    cache::RuleChanges& rule_changes_;
};

} // namespace

std::shared_ptr<Skeleton> rules_handlers(cache::RuleChanges& rule_changes) {
    return std::make_shared<RulesHandlers>(rule_changes);
}

} // namespace objectcache::bus
