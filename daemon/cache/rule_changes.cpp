#include "cache/rule_changes.hpp"

#include "base/log.hpp"
#include "cache/record_info.hpp"

namespace objectcache::cache {

using base::Nothing;

void RuleChanges::edit(App& app, rules::Edit edit, const Rule& rule, const Done& done) {
    rules::RuleSet changed = app.rules();
    changed.edit(edit, rule);
    save(app, std::move(changed), rule.pattern, done);
}

void RuleChanges::remove(App& app, const std::string& pattern, const base::Done<bool>& done) {
    base::check_text("pattern", pattern, protocol::max_pattern_bytes);
    rules::RuleSet changed = app.rules();
    const bool existed = changed.remove(pattern);
    save(app, std::move(changed), pattern, [existed, done](const Result<Nothing>& outcome) {
        if (outcome.ok()) done(existed);
        else done(outcome.error());
    });
}

void RuleChanges::save(App& app, rules::RuleSet changed, const std::string& pattern, const Done& done) {
    const Rule* before = app.rules().find(pattern);
    const Rule* after = changed.find(pattern);
    // Apps set their rules at every start, which must cost nothing.
    const bool same = before != nullptr && after != nullptr ? *before == *after : before == after;
    if (!same) {
        rules::Options involved;
        for (const Rule* rule : {before, after})
            if (rule != nullptr) involved.extend(rules::Options::parse(rule->options));
        app.set_rules(std::move(changed), pattern, involved.affects_objects());
        if (involved.request_lifetime) log_.apply_rules(app);
        if (involved.sets_key() || app.rules().has_keys()) keys_changed.emit(app);
    }
    apply(app, done);
}

void RuleChanges::set_order(App& app, RuleOrder order, const Done& done) {
    if (order != app.rules().order()) {
        rules::RuleSet changed = app.rules();
        changed.set_order(order);
        app.set_rules(std::move(changed), std::nullopt, true);
        log_.apply_rules(app);
        if (app.rules().has_keys()) keys_changed.emit(app);
    }
    apply(app, done);
}

void RuleChanges::apply(App& app, const Done& done) {
    const std::uint64_t revision = app.registration().rules_revision;
    if (app.stats.applied_rules == revision) {
        done(Nothing{});
        return;
    }
    app.generations.outdate_all();
    const auto kept = app.shared_from_this();
    jobs_.run(each_record(store_, app.key(), [this, kept](store::Record& record) { apply_to(*kept, record); }),
              [this, kept, revision, done](const Result<Nothing>& outcome) {
                  base::best_effort("follow a change of rules", [&] { applied.emit(*kept); });
                  if (outcome.ok()) kept->stats.applied_rules = std::max(kept->stats.applied_rules, revision);
                  done(outcome);
              });
}

void RuleChanges::update_level(App& app, const std::string& id) {
    for (store::Record& record : store_.with_variants(app, id)) apply_to(app, record);
}

void RuleChanges::apply_to(App& app, store::Record& record) {
    if (record.sync_state == store::SyncState::Unsent) {
        changes_.reconcile(app, record);
        return;
    }
    if (record.is_protected()) return;
    const rules::Options rules = store_.rules_for(app, record.id, record.origin);
    if (record.sync_state == store::SyncState::Outdated && !rules.replicates())
        return changes_.outdate(record, false);
    if (!rules.keeps_object() || (record.earlier && !rules.keeps_earlier_versions())) {
        store_.drop(record, Event::Kind::Removed);
        return;
    }
    int wanted = level_of(record, rules);
    if (wanted == level::pinned && !budget_.may_pin(app, record.cost, &record)) wanted = level::pinned - 1;
    const auto expiry = eviction_expiry_of(record, rules);
    if (wanted == record.level && expiry == record.expires) return;
    record.level = wanted;
    record.expires = expiry;
    store_.amend(app, record);
}

} // namespace objectcache::cache
