#include "base/text.hpp"
#include "base/text_file.hpp"
#include "base/units.hpp"
#include "protocol/checks.hpp"
#include "protocol/hot_table.hpp"
#include "protocol/tags.hpp"
#include "support/catch.hpp"

#include <thread>

using namespace objectcache;
using namespace objectcache::base;
using namespace objectcache::protocol;
using namespace std::literals;
using testing::Strings;

TEST_CASE("Sizes are powers of 1024, however they are spelt", "[protocol]") {
    for (const char* text : {"64M", "64m", "64MB", "64MiB", "64 MiB", "65536K", "67108864", "0.0625G"})
        CHECK(parse_size(text) == 67108864);
    for (const char* text : {"", "M", "-1", "1,5G", "1.5", "64X", "64Mbit", "1e3", "1..2M", "99999999999T"})
        CHECK_FAILS(parse_size(text), InvalidArgument, text);
    CHECK(format_size(1023) == "1023 B");
    CHECK(format_size(1536) == "1.5 KiB");
    CHECK(format_size(1048575) == "1.0 MiB");
}

TEST_CASE("Durations take units, and a bare number counts in the given one", "[protocol]") {
    CHECK(parse_duration("90s", 1min) == 90s);
    CHECK(parse_duration("7d", 1min) == 168h);
    CHECK(parse_duration("1h 30m", 1min) == 90min);
    CHECK(parse_duration("1.5h", 1min) == 90min);
    CHECK(parse_duration("5", 1min) == 5min);
    CHECK(parse_duration("-1", 1min) == -1min);
    CHECK(parse_duration("0.00001s", 1min) == 1ms);
    for (const char* text : {"", "-", "soon", "5x", "1h30", "5M", "--1", "999999999d"})
        CHECK_FAILS(parse_duration(text, 1min), InvalidArgument, text);
    CHECK(format_duration(200min) == "3h 20m");
}

TEST_CASE("Only text that the bus carries unchanged counts as text", "[protocol]") {
    for (const auto text : {""sv, "grüße"sv, "缓存"sv, "\U0001F600"sv, "line\nbreak"sv}) CHECK(is_bus_text(text));
    for (const auto text : {"a\0b"sv, "\xff"sv, "\xc0\x80"sv, "\xe2\x82"sv, "\xed\xa0\x80"sv, "\xef\xbf\xbf"sv,
                            "\xef\xb7\x90"sv, "\xf4\x90\x80\x80"sv})
        CHECK_FALSE(is_bus_text(text));
}

TEST_CASE("Printable text cannot steer a terminal", "[protocol]") {
    CHECK(printable("é\n\t\x1b[2J\xff\xc2\x9b") == "é\\n\\t\\x1b[2J\\xff\\xc2\\x9b");
    CHECK(is_bus_text(quote(std::string(199, 'a') + "ééé")));
}

TEST_CASE("Ids are refused by name past their limits", "[protocol]") {
    check_id(std::string(8192, 'a'));
    CHECK_FAILS(check_id(std::string(8193, 'a')), TooLarge, "8192");
    CHECK_FAILS(check_id(""), InvalidArgument, "empty");
    for (const char* app_id : {"", ".", "..", "../x", "a/b", "-a", "a b"})
        CHECK_FAILS(check_app_id(app_id), InvalidArgument, "app id");
}

TEST_CASE("A joker or a missing element matches on either side", "[protocol]") {
    const auto both_ways = [](const char* a, const char* b) {
        CHECK(tags_match(a, b) == tags_match(b, a));
        return tags_match(a, b);
    };
    CHECK(both_ways("T/1/a", "T/1/a"));
    CHECK(both_ways("T/*/a", "T/1/*"));
    CHECK(both_ways("T", "T/1/a"));
    CHECK_FALSE(both_ways("T/1/a", "T/*/b"));
    CHECK_FALSE(both_ways("T/1", "T/10"));
    CHECK_FALSE(both_ways("T/*", "U/*"));
    for (const char* tag : {"", "*/a", "T//a", "T/", "T/\n"})
        CHECK_FAILS(check_tags({tag}), InvalidArgument, "tag");
    CHECK_FAILS(check_tags(Strings(65, "T")), TooLarge, "64");
}

TEST_CASE("A text file gives the same lines however it was saved", "[protocol]") {
    for (const auto bytes : {"a\né\n"sv, "a\r\né"sv, "a\ré\r"sv, "\xef\xbb\xbf\x61\r\né\r\n"sv,
                             "\xff\xfe\x61\0\n\0\xe9\0"sv, "\xfe\xff\0a\0\n\0\xe9"sv, "a\0\n\0\xe9\0"sv})
        CHECK(text_lines(bytes) == Strings{"a", "é"});
    CHECK_FAILS(text_lines("\xff\xfe\x61"), InvalidArgument, "UTF-16");
}

TEST_CASE("A record of the hot table is whole or absent while the ring is overwritten", "[protocol]") {
    const auto table = std::make_unique<HotTable>();
    const auto record_for = [](unsigned number) {
        return std::string(1 + number % 251 * 127, static_cast<char>(number % 251));
    };
    table->add("first", "abc");
    CHECK(table->find("first") + table->find("none") == "abc");
    std::atomic<bool> writing = true;
    const std::jthread writer{[&] {
        for (unsigned number = 0; number < 30'000; ++number)
            table->add(std::to_string(number % 270), record_for(number));
        writing = false;
    }};
    int found = 0;
    int torn = 0;
    for (unsigned number = 0; writing || number < 270; ++number) {
        const std::string record = table->find(std::to_string(number % 270));
        found += static_cast<int>(!record.empty());
        torn += static_cast<int>(!record.empty() && record != record_for(static_cast<unsigned char>(record[0])));
    }
    CHECK(found > 0);
    CHECK(torn == 0);
    CHECK(table->find("first").empty());
}
