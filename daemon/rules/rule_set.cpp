#include "rules/rule_set.hpp"

#include "base/outcome.hpp"
#include "base/text.hpp"
#include "protocol/limits.hpp"
#include "protocol/variants.hpp"

#include <algorithm>
#include <tuple>

namespace objectcache::rules {

RuleSet::RuleSet(const std::vector<Rule>& rules, RuleOrder order) : order_{order} {
    for (const Rule& rule : rules) insert(compile(rule, true));
}

std::shared_ptr<const RuleSet::Compiled> RuleSet::compile(Rule rule, bool stored) {
    const Pattern pattern{rule.pattern};
    const Options options = Options::parse(rule.options, stored);
    const auto length = std::count_if(rule.pattern.begin(), rule.pattern.end(),
                                      [](unsigned char byte) { return (byte & 0xc0U) != 0x80; });
    const std::size_t bytes = size_of(rule);
    std::optional<KeyTemplate> key;
    const auto compiled = base::attempt([&] {
        if (!options.cache_key.value_or("").empty()) key.emplace(rule.pattern, *options.cache_key);
    });
    if (!compiled.ok() && !stored) base::refuse(std::string{"cacheKey: "} + compiled.error().what());
    return std::make_shared<Compiled>(
        Compiled{std::move(rule), pattern, options, static_cast<std::size_t>(length), bytes, std::move(key)});
}

void RuleSet::insert(std::shared_ptr<const Compiled> rule) {
    const auto stronger = [](const auto& a, const auto& b) {
        return std::tie(b->options.priority, b->length, a->rule.pattern) <
               std::tie(a->options.priority, a->length, b->rule.pattern);
    };
    const auto place = std::upper_bound(rules_.begin(), rules_.end(), rule, stronger);
    rules_.insert(place, std::move(rule));
    patterns_.reset();
    note_keyed();
}

void RuleSet::note_keyed() {
    keyed_.clear();
    for (std::size_t i = 0; i < rules_.size(); ++i)
        if (rules_[i]->options.sets_key()) keyed_.push_back(static_cast<int>(i));
}

void RuleSet::edit(Edit edit, const Rule& rule) {
    auto compiled = compile(rule); // Also the values that `extend` will pass over must be valid.
    const Rule* old = find(rule.pattern);
    if (old != nullptr && edit != Edit::Replace) {
        Rule merged = edit == Edit::Add ? rule : *old;
        const RuleOptions& weaker = edit == Edit::Add ? old->options : rule.options;
        merged.options.insert(weaker.begin(), weaker.end());
        compiled = compile(std::move(merged));
    }

    std::size_t bytes = compiled->bytes;
    for (const auto& other : rules_) bytes += &other->rule == old ? 0 : other->bytes;
    check_totals(rules_.size() + (old == nullptr ? 1 : 0), bytes);

    remove(compiled->rule.pattern);
    insert(std::move(compiled));
}

bool RuleSet::remove(std::string_view pattern) {
    patterns_.reset();
    const bool found = std::erase_if(rules_, [&](const auto& rule) { return rule->rule.pattern == pattern; }) > 0;
    note_keyed();
    return found;
}

const Rule* RuleSet::find(std::string_view pattern) const {
    for (const auto& rule : rules_)
        if (rule->rule.pattern == pattern) return &rule->rule;
    return nullptr;
}

std::vector<Rule> RuleSet::list() const {
    std::vector<Rule> rules;
    rules.reserve(rules_.size());
    for (const auto& rule : rules_) rules.push_back(rule->rule);
    return rules;
}

std::vector<const RuleSet::Compiled*> RuleSet::matching(std::string_view id) const {
    if (rules_.empty()) return {};
    id = protocol::bare_id(protocol::subject_of(id));
    if (!patterns_) {
        std::vector<Pattern> patterns;
        patterns.reserve(rules_.size());
        for (const auto& rule : rules_) patterns.push_back(rule->pattern);
        patterns_ = std::make_shared<PatternSet>(std::move(patterns));
    }

    struct Match {
        const Compiled* rule;
        std::size_t score;
        int position;
    };
    std::vector<int> positions = patterns_->matching(id);
    for (const int position : keyed_) {
        const auto& key = rules_[static_cast<std::size_t>(position)]->key;
        if (key && key->may_have_made(id) && std::count(positions.begin(), positions.end(), position) == 0)
            positions.push_back(position);
    }
    std::vector<Match> matches;
    for (const int position : positions) {
        const Compiled* rule = rules_[static_cast<std::size_t>(position)].get();
        const auto found = order_ == RuleOrder::PatternLength ? Pattern::Matches{} : rule->pattern.measure(id);
        matches.push_back({rule, order_ == RuleOrder::MatchCount ? found.count : found.longest, position});
    }
    std::sort(matches.begin(), matches.end(), [](const Match& a, const Match& b) {
        return std::tie(b.rule->options.priority, b.score, a.position) <
               std::tie(a.rule->options.priority, a.score, b.position);
    });

    std::vector<const Compiled*> strongest_first;
    strongest_first.reserve(matches.size());
    for (const Match& match : matches) strongest_first.push_back(match.rule);
    return strongest_first;
}

Options RuleSet::options_for(std::string_view id) const {
    Options merged;
    for (const Compiled* match : matching(id)) merged.extend(match->options);
    if (!protocol::account_of(id).empty()) merged.sync = false;
    return merged;
}

std::optional<std::string> RuleSet::replicated_prefix() const {
    std::optional<std::string> common;
    for (const auto& each : rules_) {
        if (!each->options.replicate.value_or(false)) continue;
        const std::string prefix = each->pattern.prefix();
        if (!common) common = prefix;
        common->erase(std::mismatch(common->begin(), common->end(), prefix.begin(), prefix.end()).first,
                      common->end());
    }
    return common;
}

std::string RuleSet::sync_signature() const {
    const auto mark = [](bool is_set, bool value) { return !is_set ? '-' : value ? '1' : '0'; };
    const bool replicates = replicated_prefix().has_value();
    std::string text;
    for (const auto& each : rules_) {
        const Options& options = each->options;
        if (!options.sync && !options.replicate && !(replicates && options.object_lifetime)) continue;
        text += {mark(options.sync.has_value(), options.syncs()),
                 mark(options.replicate.has_value(), options.replicate.value_or(false)),
                 mark(options.object_lifetime.has_value(), options.keeps_object())};
        text += std::to_string(options.priority) + " " + each->rule.pattern + '\0';
    }
    return text.empty() ? text : text + std::to_string(static_cast<int>(order_));
}

std::optional<std::string> RuleSet::key_for(std::string_view url) const {
    if (!has_keys()) return std::nullopt;
    const auto matches = matching(url);
    const auto strongest = [&](auto option) {
        const auto found = std::find_if(matches.begin(), matches.end(), [&](const Compiled* match) {
            return (match->options.*option).has_value();
        });
        return found != matches.end() ? *found : nullptr;
    };
    std::string key{url};
    if (const Compiled* rule = strongest(&Options::ignored_params))
        key = rule->options.ignored_params->remove_from(url);
    if (const Compiled* rule = strongest(&Options::cache_key); rule != nullptr && rule->key) {
        // The pattern may need a parameter that is left out.
        auto expanded = rule->key->expand(key);
        if (!expanded) expanded = rule->key->expand(url);
        if (expanded && !expanded->empty()) key = std::move(*expanded);
    }
    return key != url ? std::optional{std::move(key)} : std::nullopt;
}

std::vector<EffectiveOption> RuleSet::explain(std::string_view id) const {
    std::map<std::string, EffectiveOption> merged;
    for (const Compiled* match : matching(id))
        for (const auto& [name, value] : match->rule.options)
            merged.try_emplace(name, EffectiveOption{name, value, match->rule.pattern});
    for (const auto& [name, value] : default_options()) merged.try_emplace(name, EffectiveOption{name, value});

    std::vector<EffectiveOption> options;
    options.reserve(merged.size());
    for (auto& entry : merged) options.push_back(std::move(entry.second));
    return options;
}

} // namespace objectcache::rules
