#include "config/config.hpp"
#include "support/catch.hpp"
#include "support/sandbox.hpp"

using namespace objectcache;
using namespace objectcache::testing;
using namespace std::chrono_literals;
using base::mib;

namespace {

struct Files {
    config::Config load(const std::string& text) const {
        write_file(folder / "main.conf", text);
        return config::load(folder / "main.conf", true);
    }
    void drop_in(const std::string& name, const std::string& text) const {
        std::filesystem::create_directories(folder / "main.conf.d");
        write_file(folder / ("main.conf.d/" + name), text);
    }

    TemporaryFolder folder;
};

} // namespace

TEST_CASE_METHOD(Files, "Every setting is read, with comments, indentation, a byte-order mark and CRLF",
                 "[config]") {
    const auto read =
        load("\xef\xbb\xbf[Cache]\r\nMaxSize=64M # small\r\n  Policy = gbfp\r\nCountReset = 2h ; often\r\n"
             "IdleExit = never\r\n\r\n[Limits]\r\nAppQuota = 8M\r\nAppEntries = 100\r\nPinnedShare = 25%\r\n"
             "RequestLogSize = 0\r\n[Quotas]\r\norg.example.Maps = none\r\n[Entries]\r\ncli = 10");
    CHECK(read.cache.max_size == 64 * mib);
    CHECK(read.cache.policy == "gbfp");
    CHECK(read.cache.count_reset == 2h);
    CHECK(read.idle_exit == 0s);
    CHECK(read.cache.app_quota == 8 * mib);
    CHECK(read.cache.app_entries == 100U);
    CHECK(read.cache.pinned_percent == 25);
    CHECK(read.cache.request_log_size == 0);
    CHECK_FALSE(read.cache.quotas.at("org.example.Maps").has_value());
    CHECK(read.cache.entries.at("cli") == 10U);
}

TEST_CASE_METHOD(Files, "Letter case does not matter in sections, keys and keywords", "[config]") {
    const auto usual = load("[Cache]\nMaxSize = auto\nPolicy = lru\nCountReset = 2h\nIdleExit = never\n"
                            "[Limits]\nAppQuota = none\nAppEntries = none\n[Quotas]\norg.example.Maps = 1M\n"
                            "[Network]\nAccess = public\nProxy = http://Me:Secret@proxy:1\nNoProxy = none\n"
                            "[AppAccess]\nCli = none\n[UserAccess]\n0 = all");
    CHECK((load("[CACHE]\nmaxsize = Auto\nPOLICY = LRU\ncountReset = 2H\nidleexit = NEVER\n"
                "[ limits ]\nappquota = None\nAPPENTRIES = NONE\n[quotas]\norg.example.Maps = 1m\n"
                "[network]\naccess = Public\nPROXY = HTTP://Me:Secret@proxy:1\nnoproxy = None\n"
                "[appaccess]\nCli = NONE\n[USERACCESS]\n0 = All") == usual));
    CHECK(usual.cache.quotas.contains("org.example.Maps"));
    CHECK(usual.network.app_access.contains("Cli"));
    CHECK(usual.network.proxy == "http://Me:Secret@proxy:1");
    CHECK_FAILS(load("[network]\nmaxsize = 1M"), InvalidArgument, ":2: MaxSize belongs under [Cache]");
}

TEST_CASE_METHOD(Files, "A value may be in quotes, which keep comment signs", "[config]") {
    const std::string certificates = folder / "ca #1 ;new.pem";
    write_file(certificates, "");
    const auto read = load("[Cache]\nMaxSize = \"64M\" # it's \"small\"\nPolicy='fifo';old\n"
                           "IdleExit\u00a0=\u00a0\u201c1m\u201d\n# Policy = \"open\n"
                           "[Network]\nProxy = \"http://me:a#b@proxy:1\"\nTransfers: '8'\n"
                           "[CaFiles]\ncli = \"" +
                           certificates + "\"");
    CHECK(read.cache.max_size == 64 * mib);
    CHECK(read.cache.policy == "fifo");
    CHECK(read.idle_exit == 1min);
    CHECK(read.network.proxy == "http://me:a#b@proxy:1");
    CHECK(read.network.transfers == 8);
    CHECK(read.network.ca_files.at("cli") == certificates);
    for (const std::string hosts : {"\"a.org, b.org\"", "\"a.org\", 'b.org'", "a.org;b.org", "a.org,\u00a0b.org"})
        CHECK(load("[Network]\nNoProxy = " + hosts).network.no_proxy == std::vector<std::string>{"a.org", "b.org"});
    CHECK_FAILS(load("[Cache]\nPolicy = \"lru"), InvalidArgument, ":2: the value opens a quotation mark");
    CHECK_FAILS(load("[Cache]\nMaxSize = \"1\"M"), InvalidArgument, ":2: MaxSize");
}

TEST_CASE_METHOD(Files, "Drop-ins follow the file, by name", "[config]") {
    drop_in("20-late.conf", "[Cache]\nMaxSize = 3M");
    drop_in("10-early.conf", "[Cache]\nMaxSize = 2M\nPolicy = fifo");
    drop_in("30-old.conf.bak", "rubbish");
    const auto read = load("[Cache]\nMaxSize = 1M\nIdleExit = 1m");
    CHECK(read.cache.max_size == 3 * mib);
    CHECK(read.cache.policy == "fifo");
    CHECK(read.idle_exit == 1min);
    drop_in("40-bad.conf", "\n[Cache]\nPolicy = best");
    CHECK_FAILS(load(""), InvalidArgument, "40-bad.conf:3: Policy: 'best' is not a policy");
}

TEST_CASE_METHOD(Files, "A mistake is named with its file, line and cause", "[config]") {
    CHECK_FAILS(load("# c\n[Cache]\nMaxSize = lots"), InvalidArgument,
                "main.conf:3: MaxSize: 'lots' is not a size");
    CHECK_FAILS(load("[Cache]\r\nMaxSize = 64"), InvalidArgument, ":2: MaxSize: '64' is less than 1K");
    CHECK_FAILS(load("[Cache]\nMaxSzie = 1M"), InvalidArgument, ":2: 'MaxSzie' is not a setting");
    CHECK_FAILS(load("MaxSize = 1M"), InvalidArgument, ":1: MaxSize belongs under [Cache]");
    CHECK_FAILS(load("[Cash]\nx = 1"), InvalidArgument, ":2: 'x' is in the unknown section 'Cash'");
    CHECK_FAILS(load("[Cache]\nMaxSize 1M"), InvalidArgument, ":2: 'MaxSize 1M' is neither");
    CHECK_FAILS(load("[Limits]\nPinnedShare = 101%"), InvalidArgument, ":2: PinnedShare");
    CHECK_FAILS(load("[Quotas]\nno/app = 1M"), InvalidArgument, ":2: the app id");
    CHECK_FAILS(load("[Network]\nAccess = no"), InvalidArgument, ":2: Access: 'no' is not all, public or none");
    CHECK_FAILS(load("[Network]\nProxy = host:3128"), InvalidArgument, ":2: Proxy: a proxy is");
    CHECK_FAILS(load("[UserAccess]\nno.such.user = none"), InvalidArgument,
                ":2: no.such.user: there is no such user");
    CHECK_FAILS(load("[CaFiles]\ncli = /nonexistent.pem"), InvalidArgument, ":2: cli: cannot read");
    CHECK_FAILS(load("[Cache]\nPolicy = a\nPolicy = b"), InvalidArgument, ":3: Policy");
    CHECK_FAILS(config::load(folder / "missing.conf", true), InvalidArgument, "missing.conf: cannot open");
    CHECK(config::load(folder / "missing.conf", false).cache.policy == "adaptive");
}

TEST_CASE_METHOD(Files, "The sample file shows the real defaults", "[config]") {
    const std::string sample = read_file(OBJECTCACHE_SOURCE_DIR "/daemon/config/objectcached.conf");
    std::string enabled = sample;
    for (std::size_t at = enabled.find("\n#"); at != std::string::npos; at = enabled.find("\n#", at + 1))
        if (std::isupper(enabled[at + 2]) != 0) enabled.erase(at + 1, 1);
    REQUIRE(enabled != sample);
    CHECK((load(enabled) == config::Config{}));
}
