#include "mirror.hpp"
#include "support/served.hpp"

#include <systemd/sd-bus.h>
#include <unistd.h>

#include <thread>

using namespace objectcache;
using namespace objectcache::model;
using namespace objectcache::testing;
using namespace std::chrono_literals;

namespace {

/// A service that answers most calls with their own arguments.
class Mirror {
public:
    explicit Mirror(const std::string& address) {
        sd_bus_new(&bus_);
        sd_bus_set_address(bus_, address.c_str());
        sd_bus_set_bus_client(bus_, 1);
        sd_bus_start(bus_);
        sd_bus_add_fallback(bus_, nullptr, "/mirror", serve, this);
        REQUIRE(sd_bus_request_name(bus_, "org.example.Mirror", 0) >= 0);
        thread_ = std::thread{[this] {
            while (!stopped_)
                if (sd_bus_process(bus_, nullptr) <= 0) sd_bus_wait(bus_, 10'000);
        }};
    }
    Mirror(const Mirror&) = delete;
    Mirror& operator=(const Mirror&) = delete;
    ~Mirror() {
        stopped_ = true;
        thread_.join();
        sd_bus_close_unref(bus_);
    }

    std::atomic<int> calls = 0;

private:
    static int serve(sd_bus_message* call, void* data, sd_bus_error* /*error*/) {
        auto& self = *static_cast<Mirror*>(data);
        const std::string member = sd_bus_message_get_member(call);
        ++self.calls;
        if (member == "Hang") return 1;
        if (member == "Refuse")
            return sd_bus_reply_method_errorf(call, "System.Error.ENOTEMPTY", "not \x1b[2Jtoday");
        if (member == "Get") return sd_bus_reply_method_return(call, "v", "u", self.volume_);
        if (member == "Set") {
            sd_bus_message_skip(call, "ss");
            sd_bus_message_read(call, "v", "u", &self.volume_);
            return sd_bus_reply_method_return(call, "");
        }
        sd_bus_message* reply = nullptr;
        sd_bus_message_new_method_return(call, &reply);
        sd_bus_message_copy(reply, call, 1);
        sd_bus_send(nullptr, reply, nullptr);
        sd_bus_message_unref(reply);
        return 1;
    }

    sd_bus* bus_ = nullptr;
    std::uint32_t volume_ = 5;
    std::atomic<bool> stopped_ = false;
    std::thread thread_;
};

struct Proxied : Served {
    std::optional<Mirror> remote{address()};
    mirror::Service service{cache, address(), "org.example.Mirror"};
    mirror::MirrorProxy proxy{service, "/mirror/user_42"};
};

} // namespace

TEST_CASE_METHOD(Proxied, "Every D-Bus type comes back the same from the service and from the cache", "[proxy]") {
    const auto numbers =
        std::make_tuple(std::uint8_t{255}, true, std::int16_t{INT16_MIN}, std::uint16_t{65535}, INT32_MIN,
                        UINT32_MAX, std::int64_t{INT64_MIN}, std::uint64_t{UINT64_MAX}, 0.1);
    const Bytes bytes{std::vector<std::uint8_t>{0, 255, 10}};
    const std::map<std::string, Variant> options{{"a", {"as", {"x", "y"}}},
                                                 {"b", {"v", Variant{"(sb)", Json::array({"ü", false})}}},
                                                 {"c", {"a{ss}", Json::object()}}};
    const std::map<std::int32_t, std::tuple<Strings, Strings>> table{{-1, {{"a", "b"}, {"c", "d"}}}, {2, {}}};
    for (int round = 0; round < 2; ++round) {
        CHECK((proxy.Numbers(numbers) == numbers));
        CHECK((proxy.Containers(bytes, options, table, {"/a"}) ==
               std::make_tuple(bytes, options, table, Strings{"/a"})));
        CHECK((proxy.Containers({}, {}, {}, {}) == decltype(proxy.Containers({}, {}, {}, {})){}));
    }
    CHECK(remote->calls == 3);
    CHECK(service.cache().statistics().problems == 0);
}

TEST_CASE_METHOD(Proxied, "Descriptors pass through uncached", "[proxy]") {
    const int file = cache.get_or_compute("k", [] { return "content"; }).open();
    const int returned = proxy.delete_(file);
    CHECK(read_file("/proc/self/fd/" + std::to_string(returned)) == "content");
    CHECK((::close(returned) == 0 && ::close(file) == 0));
}

TEST_CASE_METHOD(Proxied, "Properties are cached like methods, and hits need no service", "[proxy]") {
    const mirror::MirrorProxy other{service, object_path("/mirror", "a b")};
    CHECK(other.object_path() == "/mirror/a_20b");
    CHECK(proxy.GetVolume() == 5);
    CHECK(other.GetVolume() == 5);
    CHECK(service.cache().invalidate("\"?\?/ ü \\", "user_42") == 1);
    CHECK(proxy.GetVolume() == 5);
    proxy.SetVolume(6);
    CHECK(proxy.GetVolume() == 6);
    remote.reset();
    CHECK(other.GetVolume() == 5);
    CHECK_FAILS(proxy.SetVolume(7), Offline, "org.example.Mirror.Volume");
}

TEST_CASE_METHOD(Proxied, "An error reply ends a write, and a timeout leaves it in doubt", "[proxy]") {
    const auto asks_twice = [&] {
        const int before = remote->calls;
        CHECK(proxy.GetVolume() == proxy.GetVolume());
        return remote->calls - before;
    };
    CHECK(asks_twice() == 1);
    CHECK_FAILS(proxy.Refuse(), Failed, "not \\x1b[2Jtoday (System.Error.ENOTEMPTY)");
    CHECK(asks_twice() == 1);

    const mirror::Service hasty{cache, address(), "org.example.Mirror", {.timeout = 20ms, .cache = {.settle = 1h}}};
    CHECK_FAILS((mirror::MirrorProxy{hasty, "/mirror"}.Hang()), Offline, "org.example.Mirror.Hang");
    REQUIRE(eventually([&] { return remote->calls == 4; }));
    CHECK(asks_twice() == 2);
}

TEST_CASE_METHOD(Proxied, "What D-Bus cannot carry is refused by name", "[proxy]") {
    CHECK_FAILS(proxy.Containers({}, {}, {}, {"no path"}), InvalidArgument, "type 'o'");
    CHECK_FAILS(proxy.Containers({}, {{std::string{"a\0b", 3}, {"s", ""}}}, {}, {}), InvalidArgument, "type 's'");
    CHECK_FAILS(proxy.Containers({}, {{"a", {"y", 256}}}, {}, {}), InvalidArgument, "type 'y'");
    CHECK_FAILS(proxy.Containers({}, {{"a", {"a{", 1}}}, {}, {}), InvalidArgument, "no D-Bus type");
    CHECK_FAILS(proxy.Containers({}, {{"a", {"h", 0}}}, {}, {}), InvalidArgument, "cannot hold a descriptor");
    CHECK(remote->calls == 0);
    CHECK_FAILS(proxy.Surprise(), Failed, "has answered with '', not 'i'");
    CHECK_FAILS((mirror::MirrorProxy{service, "mirror"}), InvalidArgument, "object path");
    CHECK_FAILS((mirror::Service{cache, address(), "no name"}), InvalidArgument, "name of a D-Bus service");
}

TEST_CASE_METHOD(Proxied, "A proxy connects again after its bus has restarted", "[proxy]") {
    proxy.SetVolume(1);
    remote.reset();
    restart_bus();
    remote.emplace(address());
    proxy.SetVolume(2);
    CHECK(proxy.GetVolume() == 2);
}
