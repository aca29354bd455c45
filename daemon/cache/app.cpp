#include "cache/app.hpp"

namespace objectcache::cache {
namespace {

constexpr Version version_block = 100'000;

} // namespace

App::App(store::Registry& registry, store::Registration registration)
    : registry_{registry}, registration_{std::move(registration)}, last_version_{registration_.version_ceiling} {}

void App::update(const store::Registration& changed) {
    registry_.update(changed);
    registration_ = changed;
}

const rules::RuleSet& App::rules() {
    if (!rules_) rules_.emplace(registry_.rules(key()), registration_.rule_order);
    return *rules_;
}

void App::set_rules(rules::RuleSet changed, const std::optional<std::string>& pattern, bool affects_objects) {
    store::Registration next = registration_;
    next.rule_order = changed.order();
    if (affects_objects) ++next.rules_revision;
    if (pattern) {
        const Rule* rule = changed.find(*pattern);
        registry_.set_rule(next, *pattern, rule != nullptr ? &rule->options : nullptr);
    } else {
        registry_.update(next);
    }
    registration_ = next;
    rules_ = std::move(changed);
}

Version App::next_version() {
    if (last_version_ == registration_.version_ceiling) {
        store::Registration next = registration_;
        next.version_ceiling += version_block;
        update(next);
    }
    return ++last_version_;
}

void App::return_unused_versions() {
    if (last_version_ == registration_.version_ceiling) return;
    store::Registration next = registration_;
    next.version_ceiling = last_version_;
    update(next);
}

} // namespace objectcache::cache
