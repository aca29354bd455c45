#pragma once

#include "base/signal.hpp"
#include "cache/request_log.hpp"
#include "cache/unsent_changes.hpp"

namespace objectcache::cache {

/// Changes an app's rules, and brings what is stored into line before it answers. A change that
/// was cut short by a crash is finished at the next start.
class RuleChanges {
public:
    using Done = base::Done<base::Nothing>;

    RuleChanges(ObjectStore& store, IncrementalJobs& jobs, Budget& budget, RequestLog& log, UnsentChanges& changes)
        : store_{store}, jobs_{jobs}, budget_{budget}, log_{log}, changes_{changes},
          link_changed_{store.link_changed.connect(std::bind_front(&RuleChanges::update_level, this))} {}
    RuleChanges(const RuleChanges&) = delete;
    RuleChanges& operator=(const RuleChanges&) = delete;

    void edit(App& app, rules::Edit edit, const Rule& rule, const Done& done);
    /// Answers whether there was such a rule.
    void remove(App& app, const std::string& pattern, const base::Done<bool>& done);
    void set_order(App& app, RuleOrder order, const Done& done);

    /// Does nothing if the app's objects reflect its rules already.
    void apply(App& app, const Done& done);
    /// Gives an object, with its variants, the level that its reasons now make. Inside ObjectStore::use().
    void update_level(App& app, const std::string& id);

    /// After a change that affects objects, and before it is answered.
    base::Signal<App&> applied;
    /// The app's URLs may have other ids than before.
    base::Signal<App&> keys_changed;

private:
    void save(App& app, rules::RuleSet changed, const std::string& pattern, const Done& done);
    void apply_to(App& app, store::Record& record);

    ObjectStore& store_;
    IncrementalJobs& jobs_;
    Budget& budget_;
    RequestLog& log_;
    UnsentChanges& changes_;
    base::Handle link_changed_;
};

} // namespace objectcache::cache
