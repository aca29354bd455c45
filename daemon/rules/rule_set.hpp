#pragma once

#include "rule_syntax/options.hpp"
#include "rule_syntax/pattern.hpp"

#include <objectcache/types.hpp>

namespace objectcache::rules {

/// What a new rule does to the one that has the same pattern.
enum class Edit {
    Add,     ///< Its options replace those of the same name.
    Extend,  ///< Only its missing options are taken.
    Replace, ///< Its options are the only ones.
};

/// One app's rules. A value: an edit works on a copy, so a refused one changes nothing.
class RuleSet {
public:
    RuleSet() = default;
    RuleSet(const std::vector<Rule>& rules, RuleOrder order);

    /// Throws for a bad pattern or value, or past a limit.
    void edit(Edit edit, const Rule& rule);
    /// Whether there was such a rule.
    bool remove(std::string_view pattern);
    void set_order(RuleOrder order) { order_ = order; }

    [[nodiscard]] RuleOrder order() const { return order_; }
    [[nodiscard]] const Rule* find(std::string_view pattern) const;
    /// Strongest first, as far as that does not depend on an id.
    [[nodiscard]] std::vector<Rule> list() const;

    /// The options of all matching rules, each from the strongest rule that has it. It takes a stored id, and an
    /// account's objects are never synced.
    [[nodiscard]] Options options_for(std::string_view id) const;
    /// What `ignoreParams` and `cacheKey` make of a URL; empty if they leave it as it is.
    [[nodiscard]] std::optional<std::string> key_for(std::string_view url) const;
    [[nodiscard]] bool has_keys() const { return !keyed_.empty(); }
    /// The options as written, unknown options and defaults included, with where each came from.
    [[nodiscard]] std::vector<EffectiveOption> explain(std::string_view id) const;

    /// A text that all replicated ids start with. Empty if no rule says `replicate=1`.
    [[nodiscard]] std::optional<std::string> replicated_prefix() const;
    /// A text that changes whenever the ids change that are synced or replicated.
    [[nodiscard]] std::string sync_signature() const;

private:
    struct Compiled {
        Rule rule;
        Pattern pattern;
        Options options;
        std::size_t length; ///< Of the pattern, in characters.
        std::size_t bytes;  ///< Of all its text.
        std::optional<KeyTemplate> key;
    };

    static std::shared_ptr<const Compiled> compile(Rule rule, bool stored = false);
    void insert(std::shared_ptr<const Compiled> rule);
    void note_keyed();
    /// A rule with a `cacheKey` also matches the keys that it makes.
    [[nodiscard]] std::vector<const Compiled*> matching(std::string_view id) const;

    std::vector<std::shared_ptr<const Compiled>> rules_; ///< In the order of list().
    std::vector<int> keyed_;                             ///< The positions of the rules that set a cache key.
    RuleOrder order_ = RuleOrder::PatternLength;
    mutable std::shared_ptr<const PatternSet> patterns_; ///< Built at the first match after an edit.
};

} // namespace objectcache::rules
