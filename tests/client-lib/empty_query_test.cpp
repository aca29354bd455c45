#include "support/served.hpp"
#include "support/web_server.hpp"

namespace objectcache::testing {
namespace {

TEST_CASE_METHOD(Served, "A URL with an empty query is a warm read of its own", "[fetch]") {
    const WebServer server{[](const std::string& request, const WebServer::Send& send) {
        const std::string line = request.substr(0, request.find(" HTTP"));
        send(WebServer::head(line.size()) + line);
    }};
    const auto fetch_both = [&] {
        for (const std::string path : {"/a", "/a?"}) {
            const Response response = cache.fetch(server.url(path));
            CHECK(response.text() == "GET " + path);
            CHECK(response.url() == server.url(path));
        }
    };
    fetch_both();
    ::kill(daemon_pid(), SIGSTOP);
    fetch_both();
    ::kill(daemon_pid(), SIGCONT);

    open().remove(server.url("/a?"));
    CHECK(cache.fetch(server.url("/a")).source() == Source::Cache);
    CHECK(cache.fetch(server.url("/a?")).source() == Source::Network);
}

} // namespace
} // namespace objectcache::testing
