#include "support/served.hpp"

#include <objectcache/json.hpp>

using namespace objectcache;
using namespace objectcache::testing;

namespace {

struct Article {
    std::string title;
    std::vector<int> pages;

    NLOHMANN_DEFINE_TYPE_INTRUSIVE(Article, title, pages)
};

} // namespace

TEST_CASE_METHOD(Served, "Typed values go through JSON, and a wrong type is an error rather than a miss",
                 "[json]") {
    CHECK(put_json(cache, "a", Article{"Grüße", {1, 2}}).type == "application/json");
    CHECK(get_json<Article>(cache, "a")->title == "Grüße");
    CHECK(get_json(cache, "a")->at("pages").size() == 2);
    CHECK_FALSE(get_json<Article>(cache, "missing").has_value());
    CHECK(get_or_compute_json(cache, "n", [] { return 42; }) == 42);
    CHECK(get_or_compute_json(cache, "n", [] { return 0; }) == 42);

    cache.put("raw", "\x1b not JSON");
    CHECK_FAILS(get_json(cache, "raw"), InvalidArgument, "\"raw\" is not JSON");
    CHECK_FAILS(get_json<Article>(cache, "n"), InvalidArgument, "expected type");
    CHECK_FAILS(put_json(cache, "bad", std::string{"\xff"}), InvalidArgument, "JSON");
}
