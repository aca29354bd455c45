#include "algebra.hpp"
#include "protocol/tags.hpp"
#include "random_service.hpp"
#include "support/catch.hpp"
#include "tagging.hpp"

using namespace objectcache;
using namespace objectcache::model;
using namespace objectcache::testing;

namespace {

struct Line {
    std::string method;
    std::string access;
    std::vector<std::pair<std::string, std::string>> uses{};
};

Definition model_of(const std::vector<Line>& lines) {
    std::set<std::string> indexes;
    std::string methods;
    for (const Line& line : lines) {
        methods += "<method name='" + line.method + "' access='" + line.access + "'><param name='p'/>";
        for (const auto& [index, function] : line.uses) {
            indexes.insert("<index name='" + index + "'/>");
            methods += "<model index='" + index + "' ifun='" + function + "'/>";
        }
        methods += "</method>";
    }
    std::string xml = "<cachemodel>";
    for (const std::string& index : indexes) xml += index;
    return read_model(xml + "<interface name='S'>" + methods + "</interface></cachemodel>");
}

std::string summary(const Definition& model) {
    std::string text;
    for (const Method& method : model.methods) {
        text += method.name + (method.reads ? " r" : " w");
        for (const Access& access : method.accesses) text += " " + access.index + ":" + access.function.source();
        text += ";";
    }
    return text;
}

/// What an index function gives, as the tag that it would invalidate, or why it fails.
std::string result_of(const std::string& function, const Json& argument = {}) {
    const Definition model = model_of({{"m", "w", {{"I", function}}}});
    const Value result{{"id", 7}};
    const Value receiver{{"ID", "dan"}, {"title", "Superman"}, {"active", true}};
    const Touch touch = touches(model.methods[0], receiver, Value::list(argument), &result).at(0);
    return touch.problem.empty() ? Tagging{model}.to_invalidate("I", touch.element) : touch.problem;
}

bool mentions(const std::string& text, const std::string& part) {
    return text.find(part) != std::string::npos;
}

bool tags_meet(const Definition& model, const Sample& read, const Sample& write) {
    const Tagging tagging{model};
    for (const Touch& ours : touches(model, read, true))
        for (const Touch& theirs : touches(model, write, false))
            if (protocol::any_tags_match(tagging.to_carry(ours.index, ours.element),
                                         {tagging.to_invalidate(theirs.index, theirs.element)}))
                return true;
    return false;
}

bool reads(const Definition& model, const Sample& call) {
    return model.find(call.method) != nullptr && model.find(call.method)->reads;
}

} // namespace

TEST_CASE("Index functions compute elements from a call", "[algebra]") {
    CHECK(result_of("all") == "I/*");
    CHECK(result_of("$this$.getID()") == "I/dan");
    CHECK(result_of(" $this$ . getTitle ( ) ") == "I/Superman");
    CHECK(result_of("$this$.isActive()") == "I/true");
    CHECK(result_of("$this$[$p$]", "title") == "I/Superman");
    CHECK(result_of("$result$.id * 2 + 3 * (4 - 5) - -1") == "I/12");
    CHECK(result_of("10 - 4 - 3") == "I/3");
    CHECK(result_of("(-$p$ / 2, -$p$ % 2)", 7.0) == "I/-3/-1");
    CHECK(result_of("-9223372036854775808 % -1") == "I/0");
    CHECK(result_of("$p$[1].name", {1, {{"name", "a/*"}}}) == "I/a%2F%2A");
    CHECK(result_of("new Pair(new Pair(1, none), $all$)") == "I/1/%none/*");
    CHECK(result_of("new Pair($all$, null)") == "I@1/null/*");
    CHECK(result_of("$p$", {{"b", 1.0}, {"a", 2}}) == R"(I/{"a":2,"b":1})");
    CHECK(result_of("$p$", std::string(5000, 'x')).size() < 50);
}

TEST_CASE("An index function that fails says why", "[algebra]") {
    CHECK(mentions(result_of("$this$.getId()"), "no field 'id'"));
    CHECK(mentions(result_of("$p$.x", "text"), "the string has no field 'x'"));
    CHECK(mentions(result_of("$p$[2]", {1, 2}), "no item 2"));
    CHECK(mentions(result_of("$p$[-1]", {1, 2}), "no item -1"));
    CHECK(mentions(result_of("1 / $p$", 0), "divides by 0"));
    CHECK(mentions(result_of("$p$ + 1", "1"), "whole number"));
    CHECK(mentions(result_of("$p$ + 1", 1.5), "whole number"));
    CHECK(mentions(result_of("$p$ + 1", INT64_MAX), "too large"));
    CHECK(mentions(result_of("$p$ / -1", INT64_MIN), "too large"));
    CHECK(mentions(result_of("$p$ - 1", UINT64_MAX), "too large"));
}

TEST_CASE("A malformed index function is refused, with the cause", "[algebra]") {
    const auto [source, cause] =
        GENERATE(table<std::string, std::string>({{"", "a value is missing"},
                                                  {"this$.getID()", "'$' is missing"},
                                                  {"$this.getID()", "'$' is missing"},
                                                  {"title", "'$title$'"},
                                                  {"$this$.delete()", "only getters"},
                                                  {"$this$.get(1)", "only getters"},
                                                  {"all + 1", "stand alone"},
                                                  {"(all, 1)[0]", "stand alone"},
                                                  {"new Pair(1)", "two parts"},
                                                  {"new File(1, 2)", "only a Pair"},
                                                  {"(1, 2", "')' is missing"},
                                                  {"1 2", "did not expect '2'"},
                                                  {"\"open", "does not end"},
                                                  {"007", "begin with 0"},
                                                  {"9223372036854775808", "64 bits"},
                                                  {std::string(5000, '('), "too deeply"},
                                                  {std::string(5000, '-'), "too deeply"}}));
    const std::string text = source;
    CHECK_FAILS(IndexFunction{text}, InvalidArgument, cause);
}

TEST_CASE("Example 7: the naive union loses precision, and the refined one gains it", "[algebra]") {
    const Definition three = model_of({{"m1", "r", {{"1", "all"}}}, {"m2", "r"}, {"m3", "w", {{"1", "all"}}}});
    const Definition four = model_of({{"m1", "r"}, {"m2", "r", {{"2", "all"}}}, {"m3", "w", {{"2", "all"}}}});
    CHECK(summary(unite(Union::Naive, three, four)) == "m1 r 1:all;m2 r 2:all;m3 w 1:all 2:all;");
    CHECK(summary(unite(Union::Refined, three, four)) == "m1 r;m2 r;m3 w 1:all 2:all;");
    CHECK(summary(clean(unite(Union::Refined, three, four))) == "m1 r;m2 r;m3 w;");

    const std::vector<Sample> calls{{{"S.m1"}}, {{"S.m2"}}, {{"S.m3"}}};
    CHECK(compare(three, four, calls).verdict() == Precision::Verdict::Incomparable);
    CHECK(compare(three, unite(Union::Naive, three, four), calls).verdict() == Precision::Verdict::First);
    CHECK(compare(three, unite(Union::Refined, three, four), calls).verdict() == Precision::Verdict::Second);
}

TEST_CASE("Examples 8 and 9: only the refined union depends on the order", "[algebra]") {
    const Definition five = model_of({{"m1", "r", {{"1", "all"}}}, {"m2", "w", {{"1", "$p$"}}}});
    const Definition six = model_of({{"m1", "r", {{"2", "$p$"}}}, {"m2", "w", {{"2", "$p$"}}}});
    CHECK(summary(unite(Union::Refined, five, six)) == "m1 r 1:all;m2 w 1:$p$ 2:$p$;");
    CHECK(summary(unite(Union::Refined, six, five)) == "m1 r 2:$p$;m2 w 2:$p$ 1:$p$;");
    CHECK(to_xml(clean(unite(Union::Refined, five, six))) == to_xml(five));
    CHECK(to_xml(clean(unite(Union::Refined, six, five))) == to_xml(six));

    CHECK(summary(unite(Union::Product, five, six)) ==
          "m1 r 1_2:new Pair($all$, $p$);m2 w 1:$p$ 2:$p$ 1_2:new Pair($p$, $p$);");
    CHECK(summary(clean(unite(Union::Product, six, five))) ==
          "m1 r 2_1:new Pair($p$, $all$);m2 w 2_1:new Pair($p$, $p$);");
    const std::vector<Sample> calls{{{"S.m1", {}, Value::list(1)}}, {{"S.m2", {}, Value::list(2)}}};
    CHECK(compare(unite(Union::Product, five, six), six, calls).verdict() == Precision::Verdict::Equivalent);
    CHECK(compare(unite(Union::Refined, five, six), six, calls).verdict() == Precision::Verdict::Second);
}

TEST_CASE("A union renames clashing indexes to names that are free", "[algebra]") {
    const Definition first =
        model_of({{"get", "r", {{"A", "1"}}}, {"put", "w", {{"A", "2"}, {"A_2", "3"}, {"A_A_3", "4"}}}});
    const Definition second = model_of({{"get", "r", {{"A", "2"}}}, {"put", "w", {{"A", "1"}}}});
    CHECK(unite(Union::Naive, first, second).indexes == Strings{"A", "A_2", "A_A_3", "A_3"});
    CHECK(!depends(unite(Union::Naive, first, second), {{"S.get"}}, {{"S.put"}}));
    CHECK(unite(Union::Product, first, second).indexes.back() == "A_A_3_2");
}

TEST_CASE("Normalising adds no dependency where a read uses all", "[algebra]") {
    const Definition model =
        model_of({{"list", "r", {{"A", "all"}}}, {"a", "w", {{"A", "1"}}}, {"b", "w", {{"B", "1"}}}});
    const Definition normal = normalize(model);
    CHECK(summary(normal) == "list r A_B:new Pair('A', $all$);a w A_B:new Pair('A', 1);b w A_B:new Pair('B', 1);");
    CHECK(depends(normal, {{"S.list"}}, {{"S.a"}}));
    CHECK(!depends(normal, {{"S.list"}}, {{"S.b"}}));
    CHECK(to_xml(normalize(normal)) == to_xml(normal));
}

TEST_CASE("For random services and correct models, the algebra keeps its promises", "[algebra]") {
    std::map<std::string, int> seen;
    for (unsigned seed = 1; seed <= 60; ++seed) {
        INFO("seed " << seed);
        RandomService service{seed};
        const Definition a = read_model(service.correct_model());
        const Definition b = read_model(service.correct_model());
        std::vector<Definition> models{a, b};
        for (const Union kind : {Union::Naive, Union::Refined, Union::Product})
            models.push_back(read_model(to_xml(unite(kind, a, b))));
        const Definition product = models.back();
        const Definition swapped = unite(Union::Product, b, a);
        std::vector<std::pair<Definition, Definition>> reshaped;
        for (const Definition& model : models)
            reshaped.emplace_back(clean(model), read_model(to_xml(normalize(model))));

        for (int pair = 0; pair < 60; ++pair) {
            const Sample read = service.any_call();
            const Sample write = service.any_call();
            const bool real = service.is_read(read.method) && service.really_depends(read, write);
            for (std::size_t i = 0; i < models.size(); ++i) {
                INFO(to_xml(models[i]) << text_of(read) << text_of(write));
                const bool found = depends(models[i], read, write);
                if (reads(models[i], read)) REQUIRE((service.is_read(read.method) && (found || !real)));
                REQUIRE(depends(reshaped[i].first, read, write) == found);
                REQUIRE(depends(reshaped[i].second, read, write) == found);
                if (found)
                    REQUIRE((tags_meet(models[i], read, write) && tags_meet(reshaped[i].second, read, write)));
            }
            const bool in_product = depends(product, read, write);
            REQUIRE(reads(product, read) == (reads(a, read) || reads(b, read)));
            REQUIRE(depends(swapped, read, write) == in_product);
            for (const Definition* operand : {&a, &b}) {
                if (!reads(*operand, read)) continue;
                REQUIRE((!in_product || depends(*operand, read, write)));
                seen["gain"] += !in_product && depends(*operand, read, write) ? 1 : 0;
            }
            seen["real"] += real ? 1 : 0;
        }
    }
    CHECK(seen["real"] > 100);
    CHECK(seen["gain"] > 50);
}

TEST_CASE("A union does not guess the order of parameters that its models list differently", "[algebra]") {
    const auto with = [](const std::string& parameters, const std::string& used) {
        std::string xml = "<cachemodel><index name='I'/><interface name='S'><method name='m' access='w'>";
        for (const char name : parameters) xml += std::string{"<param name='"} + name + "'/>";
        return read_model(xml + "<model index='I' ifun='$" + used + "$'/></method></interface></cachemodel>");
    };
    const auto second_element = [](const Definition& a, const Definition& b) {
        const Definition united = read_model(to_xml(unite(Union::Naive, a, b)));
        const Touch touch = touches(united.methods.at(0), {}, Value::list(1, 2), nullptr).at(1);
        return touch.problem.empty() ? touch.element.text : "fails";
    };
    CHECK(second_element(with("y", "y"), with("xy", "x")) == "1");
    CHECK(second_element(with("xy", "x"), with("yx", "y")) == "fails");
    CHECK(second_element(with("y", "y"), with("x", "x")) == "fails");
}
