#include "base/outcome.hpp"
#include "rules/rule_set.hpp"
#include "support/catch.hpp"

using namespace objectcache;
using namespace objectcache::rules;
using namespace std::chrono_literals;

namespace {

/// "value from pattern" for one option of an id.
std::string origin(const RuleSet& rules, const std::string& id, const std::string& name) {
    for (const EffectiveOption& option : rules.explain(id))
        if (option.name == name) return option.value + " from " + option.pattern.value_or("default");
    return "unset";
}

} // namespace

TEST_CASE("Add updates, extend only fills in, and replace starts over", "[rules]") {
    RuleSet rules{{{"a", {{"x", "1"}, {"y", "1"}}}}, RuleOrder::PatternLength};
    rules.edit(Edit::Add, {"a", {{"y", "2"}, {"z", "2"}}});
    CHECK(rules.find("a")->options == RuleOptions{{"x", "1"}, {"y", "2"}, {"z", "2"}});
    rules.edit(Edit::Extend, {"a", {{"z", "3"}, {"w", "3"}}});
    CHECK(rules.find("a")->options == RuleOptions{{"w", "3"}, {"x", "1"}, {"y", "2"}, {"z", "2"}});
    rules.edit(Edit::Replace, {"a", {{"z", "4"}}});
    CHECK(rules.list() == std::vector<Rule>{{"a", {{"z", "4"}}}});
    rules.edit(Edit::Extend, {"b", {{"x", "5"}}});
    CHECK(origin(rules, "b", "x") == "5 from b");
}

TEST_CASE("Rules merge option by option: by priority, then by the longer pattern", "[rules]") {
    RuleSet rules{
        {{".*", {{"objectValidFor", "60"}, {"sendRequest", "0"}}}, {"lists.*", {{"objectValidFor", "5"}}}},
        RuleOrder::PatternLength};
    CHECK(rules.options_for("my.lists.1").object_lifetime == 5min);
    CHECK_FALSE(rules.options_for("my.lists.1").sends_requests());
    CHECK(origin(rules, "lists.1", "sendRequest") == "0 from .*");
    CHECK(origin(rules, "lists.1", "level") == "10 from default");
    CHECK(rules.options_for("other").object_lifetime == 60min);

    rules.edit(Edit::Add, {".*", {{"priority", "1"}}});
    CHECK(origin(rules, "lists.1", "objectValidFor") == "60 from .*");
    rules.remove(".*");
    CHECK(origin(rules, "lists.1", "objectValidFor") == "5 from lists.*");
}

TEST_CASE("An app can rank by the count or the length of matches first", "[rules]") {
    // Ehrich's example: "a" matches more often, "abrakad" at greater length.
    RuleSet rules{{{"a", {{"x", "1"}}}, {"abrakad", {{"x", "2"}}}, {"(br|zz|yy|ww)", {{"x", "3"}}}},
                  RuleOrder::PatternLength};
    CHECK(origin(rules, "abrakadabra", "x") == "3 from (br|zz|yy|ww)");
    rules.set_order(RuleOrder::MatchCount);
    CHECK(origin(rules, "abrakadabra", "x") == "1 from a");
    CHECK(origin(rules, "a.br", "x") == "3 from (br|zz|yy|ww)");
    rules.set_order(RuleOrder::MatchLength);
    CHECK(origin(rules, "abrakadabra", "x") == "2 from abrakad");
    rules.edit(Edit::Add, {"a", {{"priority", "1"}}});
    CHECK(origin(rules, "abrakadabra", "x") == "1 from a");
}

TEST_CASE("A bad pattern or value is refused by name and changes nothing", "[rules]") {
    RuleSet rules{{{"a", {{"level", "20"}}}}, RuleOrder::PatternLength};
    const auto before = rules.list();
    CHECK_FAILS(rules.edit(Edit::Add, {"(", {}}), InvalidArgument, "missing )");
    CHECK_FAILS(rules.edit(Edit::Add, {"(a)\\1", {}}), InvalidArgument, "RE2");
    CHECK_FAILS(rules.edit(Edit::Replace, {"a", {{"objectValidFor", "soon"}}}), InvalidArgument, "objectValidFor");
    CHECK_FAILS(rules.edit(Edit::Extend, {"a", {{"level", "61"}}}), InvalidArgument, "level");
    CHECK_FAILS(rules.edit(Edit::Add, {"a", {{"sendRequest", "2"}}}), InvalidArgument, "sendRequest");
    CHECK_FAILS(rules.edit(Edit::Add, {"a", {{"priority", "1.5"}}}), InvalidArgument, "priority");
    CHECK(rules.list() == before);
}

TEST_CASE("A thousand rules all match, and one more is refused", "[rules]") {
    RuleSet rules;
    for (int i = 0; i < 1000; ++i)
        rules.edit(Edit::Add, {"^\\pL{3}" + std::to_string(i) + "$", {{"n", std::to_string(i)}}});
    CHECK(origin(rules, "äöü777", "n") == "777 from ^\\pL{3}777$");
    CHECK_FAILS(rules.edit(Edit::Add, {"more", {}}), TooLarge, "1000 rules");
    rules.edit(Edit::Add, {"^\\pL{3}5$", {{"n", "five"}}});
    CHECK(rules.list().size() == 1000);
}

TEST_CASE("Only names close to a known option count as typos", "[rules]") {
    for (const char* name :
         {"objectvalidfor", "objectValidfro", "object_valid_for", "levle", "prority", "sendRequests"})
        CHECK(likely_typos({{name, "1"}}).size() == 1);
    CHECK(likely_typos({{"objectValidFor", "1"}, {"colour", "red"}, {"label", "x"}, {"owner", "me"}}).empty());
}

TEST_CASE("A rule that was stored with another meaning for `admission` still loads", "[rules]") {
    const Rule rule{"", {{"admission", "members only"}, {"level", "20"}}};
    RuleSet stored{{rule}, RuleOrder::PatternLength};
    CHECK((stored.options_for("a").level == 20 && !stored.options_for("a").has_admission_rule()));
    CHECK_FAILS(stored.edit(Edit::Replace, rule), InvalidArgument, "admission: 'members only' is not");
}

TEST_CASE("Every id that a pattern matches starts with its prefix", "[rules]") {
    CHECK(Pattern{R"(^note\.)"}.prefix() == "note.");
    CHECK(Pattern{"^a/b-c[0-9]+$"}.prefix() == "a/b-c");

    // All short expressions of these parts, against all short ids.
    const std::vector<std::string> parts{"",  "^",   "a",   "b",    "\\.", ".", "?",      "*",
                                         "|", "{0}", "(b)", "(?i)", "\\b", "ü", "\\Q\\E", "[a.]"};
    std::vector<std::string> ids{""};
    for (std::size_t i = 0; ids.size() < 31; ++i)
        for (const char* letter : {"a", "b", ".", "A", "ü"}) ids.push_back(ids[i] + letter);
    const std::size_t count = parts.size();
    for (std::size_t n = 0; n < count * count * count; ++n) {
        const std::string text = "^" + parts[n % count] + parts[n / count % count] + parts[n / count / count];
        const auto pattern = base::attempt([&] { return Pattern{text}; });
        for (const std::string& id : pattern.ok() ? ids : std::vector<std::string>{})
            if (pattern.value().matches(id) && !id.starts_with(pattern.value().prefix()))
                FAIL(text << " and " << id);
    }
}

TEST_CASE("Collections are asked for by what their patterns have in common", "[rules]") {
    RuleSet rules{{{"^x", {{"replicate", "0"}}}}, RuleOrder::PatternLength};
    CHECK(!rules.replicated_prefix());
    rules.edit(Edit::Add, {"^note/a", {{"replicate", "1"}}});
    rules.edit(Edit::Add, {"^note/b", {{"replicate", "1"}}});
    CHECK(rules.replicated_prefix() == "note/");

    const std::string signature = rules.sync_signature();
    rules.edit(Edit::Add, {"^other", {{"level", "20"}}});
    CHECK(rules.sync_signature() == signature);
    rules.edit(Edit::Add, {"^note/a/private", {{"sync", "0"}}});
    CHECK(rules.sync_signature() != signature);
    CHECK(!rules.options_for("note/a/private").replicates());
}
