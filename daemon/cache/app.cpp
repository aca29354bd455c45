#include "cache/app.hpp"

#include "store/checksum.hpp"

namespace objectcache::cache {
namespace {

constexpr Version version_block = 100'000;

std::uint32_t counter_of(std::string_view id) {
    return static_cast<std::uint32_t>(base::checksum(id, 0) % protocol::GenerationTable::counter_count);
}

} // namespace

int Generations::attach() {
    if (!memory_) memory_.emplace("objectcache-generations", sizeof(protocol::GenerationTable));
    return memory_->fd();
}

int Generations::attach_hot() {
    if (!hot_) hot_.emplace("objectcache-hot", sizeof(protocol::HotTable));
    return hot_->fd();
}

void Generations::retire() {
    if (memory_) table().retired = 1;
    memory_.reset();
    hot_.reset();
}

std::optional<protocol::Stamp> Generations::stamp(std::string_view id) const {
    return memory_ ? std::optional{table().stamp(counter_of(id))} : std::nullopt;
}

void Generations::outdate(std::string_view id) {
    if (memory_) ++table().counters[counter_of(id)];
}

void Generations::outdate_all() {
    if (memory_) ++table().epoch;
}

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
