#include "support/rig.hpp"

using namespace objectcache;
using namespace objectcache::testing;

namespace {

constexpr Duration one_day = std::chrono::hours{24};

class SharedRig : public Rig {
public:
    explicit SharedRig(const char* policy = "adaptive") : Rig{{.max_size = 4 * base::mib, .policy = policy}} {}

    void put_as(const std::string& app_id, int number, const PutOptions& options = {}, std::size_t size = 30'000) {
        await<protocol::Description>([&](auto done) {
            service().writes().put(app(app_id), {std::to_string(number), options}, noise(size, 1), done);
        });
    }
    bool read_as(const std::string& app_id, int number) {
        return service().reads().get_many(app(app_id), {std::to_string(number)}, {}, true).at(0).found.has_value();
    }
    void fill_as(const std::string& app_id, int count, bool read = false) {
        for (int number = 0; number < count; ++number) {
            put_as(app_id, number);
            if (read) read_as(app_id, number);
        }
    }
    std::uint64_t objects_of(const std::string& app_id) {
        return service().store().eviction_index().usage(app(app_id).key()).objects;
    }
    void reboot(Duration off) {
        stop();
        clock.reboot(off);
        start();
    }
};

} // namespace

TEST_CASE("How long an app has been idle, and what it has read, outlasts a restart", "[shares]") {
    SharedRig rig{GENERATE("adaptive", "fifo")};
    rig.fill_as("unread", 30);
    rig.fill_as("read", 30, true);
    rig.fill_as("back", 30);
    rig.reboot(5 * one_day);
    rig.read_as("back", 0);
    rig.reboot(std::chrono::hours{1});
    rig.fill_as("active", 150);
    CHECK(rig.objects_of("unread") <= 3);
    CHECK(rig.objects_of("read") == 30);
    CHECK(rig.objects_of("back") == 30);

    rig.reboot(60 * one_day);
    rig.fill_as("active", 150);
    CHECK(rig.objects_of("read") <= 2);
}

TEST_CASE("Turnover counts as idleness across restarts, unless it comes from writes alone", "[shares]") {
    SharedRig rig;
    rig.fill_as("idle", 50);
    rig.fill_as("active", 300);
    CHECK(rig.objects_of("idle") == 50);
    for (int number = 1000; number < 1120; ++number) {
        if (number % 20 == 0) rig.reboot({});
        if (!rig.read_as("active", number)) rig.put_as("active", number);
    }
    CHECK(rig.objects_of("idle") < 20);
    CHECK(rig.objects_of("idle") > 4);
}

TEST_CASE("The stale responses in a released store are not evicted first", "[shares]") {
    Rig rig;
    rig.crash();
    std::filesystem::remove_all(rig.store());
    const TemporaryFolder scratch;
    REQUIRE(Process({"tar", "-xJf", std::string{OBJECTCACHE_SOURCE_DIR} + "/tests/data/store-d5505d6.tar.xz", "-C",
                     std::filesystem::path{rig.store()}.parent_path()},
                    scratch / "tar.log")
                .wait() == 0);
    rig.start();
    int responses = 0;
    for (const auto& [key, app] : rig.service().apps().all())
        rig.service().store().table().scan(key, {}, [&](const store::Record& record) {
            if (record.origin.status == 0) return true;
            ++responses;
            CHECK_FALSE(record.expires);
            return true;
        });
    CHECK(responses > 0);
}
