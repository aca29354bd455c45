#include "targets.hpp"

#include "address.hpp"
#include "analysis.hpp"
#include "base/descriptor.hpp"
#include "base/text.hpp"
#include "base/text_file.hpp"
#include "base/units.hpp"
#include "carousel/datagrams.hpp"
#include "evaluation.hpp"
#include "http_client/freshness.hpp"
#include "http_client/validators.hpp"
#include "introspection.hpp"
#include "lists/list.hpp"
#include "manifest.hpp"
#include "model_file.hpp"
#include "protocol/tags.hpp"
#include "sync_protocol/compression.hpp"
#include "sync_protocol/events.hpp"
#include "sync_protocol/lines.hpp"
#include "sync_protocol/messages.hpp"
#include "tar.hpp"
#include "trace.hpp"
#include "wire/packed.hpp"

#include <fmt/core.h>
#include <sys/mman.h>

namespace objectcache::fuzz {
namespace {

void expect(bool condition, const char* what) {
    if (condition) return;
    fmt::print(stderr, "it is not so that {}\n", what);
    std::abort();
}

/// For an input that several parsers share.
template <class Parse>
bool passes(Parse parse) {
    try {
        parse();
        return true;
    } catch (const Error& error) {
        expect(error.code() == ErrorCode::InvalidArgument || error.code() == ErrorCode::TooLarge, error.what());
        return false;
    }
}

template <class... Parses>
void any_of(Parses... parses) {
    if ((0 + ... + static_cast<int>(passes(parses))) == 0) throw Error{ErrorCode::InvalidArgument, "none takes it"};
}

void headers(std::string_view input) {
    const Time now{std::chrono::hours{500'000}};
    http::Head head{.status = 206};
    for (const std::string& line : base::text_lines(input))
        if (const std::size_t colon = line.find(": "); colon != std::string::npos)
            head.headers.push_back({line.substr(0, colon), line.substr(colon + 2)});
    (void)http::Directives::of(head.headers);
    (void)http::tokens_in(head.headers, "Vary");
    (void)http::strong_validator(head.headers, now);
    (void)http::lifetime_of(head, now);
    expect(http::initial_age(head, now, Duration{5}) >= Duration{}, "an age is not negative");
    if (const auto date = http::find_date(head.headers, "Date", now)) (void)http::format_date(*date);
    if (const auto span = http::requested_span(head.headers, 1000))
        expect(span->size() == 0 || (span->first < span->end && span->end <= 1000), "a range is inside the body");
    if (const auto part = http::Part::of(head))
        expect(part->span.first < part->span.end && part->span.end <= part->total, "a part is inside its whole");
}

void url(std::string_view input) {
    const http::Url resolved = http::Url::parse("http://example.org/a/b").resolve(input);
    expect(resolved.text.find_first_of("\r\n ") == std::string::npos, "a URL is one word");
    expect(resolved.text.starts_with(resolved.origin), "a URL starts with its origin");
}

void index_function(std::string_view input) {
    const model::IndexFunction function{input};
    expect(model::IndexFunction{function.source()} == function, "a function's source reads back");
    model::Method method;
    method.parameters = {"a", "list"};
    method.accesses.push_back({"Index", function});
    static const model::Value value =
        nlohmann::json::parse(R"({"a": 9223372036854775807, "list": [1, -1, "x", {"title": "t"}], "ID": 0})");
    for (const model::Value* result : {&value, static_cast<const model::Value*>(nullptr)})
        expect(model::touches(method, value, value, result).size() == 1, "a function gives an element or fails");
}

void model_file(std::string_view input) {
    any_of(
        [&] {
            const std::string written = model::to_xml(model::read_model(input));
            expect(
                passes([&] { expect(model::to_xml(model::read_model(written)) == written, "a model is stable"); }),
                "a model reads back");
        },
        [&] { (void)model::read_introspection(input); });
}

void statement(std::string_view input) {
    const auto analyse = [&](sql::Dialect dialect) {
        const sql::Analysis analysis{dialect, input};
        if (analysis.selection)
            expect(passes([&] {
                       (void)sql::Analysis{dialect, analysis.selection->widened};
                   }),
                   "a widened query reads back");
    };
    any_of([&] { analyse(sql::Dialect::MySql); }, [&] { analyse(sql::Dialect::Sqlite); },
           [&] { (void)sql::parse_address("mysql://" + std::string{input}); });
}

template <class... Messages>
void any_message(std::string_view input) {
    any_of([&] {
        const std::string written = sync::encode(sync::decode<Messages>(input));
        expect(passes([&] { (void)sync::decode<Messages>(written); }), "a message reads back");
    }...);
}

void message(std::string_view input) {
    using namespace sync;
    any_message<BroadcastTerms, ChangeList, RemoteObjectList, Feed, Hello, Holdings, OriginList, OutcomeList,
                OutlineList, Problem, RequestList, SetEdit, SetList, SetOutcome, SetPage, TagInvalidation,
                UploadState, WantList, ChangeFeed, IdList, Session, SessionRequest>(input);
}

void compressed(std::string_view input) {
    expect(sync::decompress(sync::compress(input), input.size()) == input, "a body reads back");
    expect(sync::decompress(input, 1000).size() <= 1000, "decompression keeps to its limit");
}

void events(std::string_view input) {
    const auto read = [&](std::size_t piece) {
        std::string all;
        sync::EventReader reader;
        for (std::size_t at = 0; at < input.size(); at += piece)
            reader.feed(input.substr(at, piece),
                        [&](const auto& name, const auto& data) { all += name + '\n' + data + '\n'; });
        return all;
    };
    expect(read(1) == read(input.size()), "it makes no difference how a stream is cut");
}

void line(std::string_view input) {
    const sync::Line parsed = sync::Line::parse(input);
    const sync::Line request{"DAT", parsed.fields};
    const std::string text = request.text();
    expect(text.find('\n') == text.size() - 1, "a line is one line");
    expect(sync::percent_decode(sync::percent_encode(input, ",")) == input, "a field reads back");
}

void datagram(std::string_view input) {
    const broadcast::Keys keys{"channel1", std::string(32, 'c'), std::string(32, 'v')};
    (void)broadcast::heading_of(keys, input);
    expect(!broadcast::open_index(keys, input) && !broadcast::open_bucket(keys, input), "it takes the key to seal");
    for (const broadcast::Entry& entry : broadcast::read_index(input).entries)
        expect(broadcast::size_of_piece(entry.size, entry.piece) - 1 < broadcast::piece_bytes, "a piece exists");
}

void archive(std::string_view input) {
    const base::Descriptor file = base::sealed_copy(input);
    ctl::TarReader reader{file.get()};
    std::string bytes(65536, '\0');
    for (int count = 0; count < 100; ++count) {
        const auto name = reader.next();
        if (!name) return;
        const std::size_t size = reader.read(bytes);
        if (*name == ctl::Manifest::file_name) (void)ctl::Manifest::from_json({bytes.data(), size});
    }
}

void manifest(std::string_view input) {
    const std::string written = ctl::Manifest::from_json(input).to_json();
    expect(passes([&] { (void)ctl::Manifest::from_json(written); }), "a manifest reads back");
}

void trace(std::string_view input) {
    const ctl::Trace read = ctl::read_trace(base::sealed_copy(input).get());
    for (const auto& step : read.steps) expect(step.object < read.sizes.size(), "each object has a size");
}

void list(std::string_view input) {
    const auto read = [&](const char* name, const char* column) {
        for (const std::string& id : lists::parse_list(input, name, {.column = column}).members)
            expect(!id.empty() && base::is_bus_text(id), "a member is an id");
    };
    any_of([&] { read("list", ""); }, [&] { read("list.csv", ""); }, [&] { read("list", "2"); });
}

void packed(std::string_view input) {
    base::Unpacker put{input};
    base::Unpacker answer{input};
    any_of([&] { (void)wire::unpack_put(put); }, [&] { (void)wire::unpack_answer(answer); });
}

void value(std::string_view input) {
    any_of([&] { (void)base::format_size(base::parse_size(input)); },
           [&] { (void)base::format_duration(base::parse_duration(input, std::chrono::minutes{1})); },
           [&] { protocol::check_tags({std::string{input}}), (void)protocol::tag_parts(input); });
}

constexpr std::string_view sample_manifest =
    R"({"objectcache_export": 1, "app": "a", "rule_order": "pattern-length", "rules": [{"pattern": "^n", "options": )"
    R"({"objectValidFor": "2h"}}], "objects": [{"file": "objects/000001", "sha256": "00", "id": "n", "type": "text/html", )"
    R"("size": 5, "tags": ["Feed/7"], "level": 10, "expires_ms": 1797750000000}]})";

std::string sample_archive() {
    const base::Descriptor file{::memfd_create("archive", MFD_CLOEXEC)};
    ctl::TarWriter writer{file.get()};
    writer.begin(ctl::Manifest::file_name, sample_manifest.size(), {});
    writer.write(sample_manifest);
    writer.finish();
    std::string bytes(2048, '\0');
    bytes.resize(base::read_at(file.get(), bytes, 0));
    return bytes;
}

} // namespace

std::vector<Target> targets() {
    std::string index;
    base::Packer{index}(1, "id", 3, 100'000, true, 1, 0b101, 7, std::string(32, 'h'));
    std::string put;
    wire::pack_put(put, "id", "data", {.type = "text/plain", .ttl = Duration{5}, .tags = {"A/1"}}, 3);
    return {
        {"headers",
         headers,
         {"Cache-Control: max-age=60, no-cache=\"Set-Cookie, X\", stale-if-error=9\nAge: 5\nVary: Accept, *\nETag: "
          "W/\"1\"",
          "Date: Sun, 06 Nov 1994 08:49:37 GMT\nExpires: Sunday, 06-Nov-94 08:49:37 GMT\nLast-Modified: Sun Nov  6 "
          "08:49:37 1994",
          "Range: bytes=10-20\nContent-Range: bytes 10-20/100", "Range: bytes=-5"}},
        {"url", url, {"../c d?q=%41#f", "https://Bücher.example:443/./x", "//[::1]:8/"}},
        {"index",
         index_function,
         {"new Pair($this$.getID(), $all$)", "($a$ * 2 + 1) % -7 / $list$[1]",
          "($result$.list[3].title, 'x', none)"}},
        {"model",
         model_file,
         {R"(<cachemodel><index name="I"/><interface name="C"><method name="m" access="r" lifetime="1m"><param name="a"/><model index="I" ifun="$a$"/></method></interface></cachemodel>)",
          R"(<node><interface name="a.B"><method name="M"><arg name="x" type="a{sv}" direction="in"/></method><property name="P" type="s" access="read"/></interface></node>)"}},
        {"sql",
         statement,
         {"SELECT a AS x, `b` FROM d.t WHERE a BETWEEN 1 AND ? AND b IN ('x''y', -2.5e3) ORDER BY a DESC -- c",
          "WITH c AS (SELECT now() FROM v) /*!50000 UPDATE t JOIN c SET a = x'0f' */;",
          "CREATE TEMPORARY TABLE [t] AS SELECT f(:a, ?2)", "user@host:3306/db?tls=1"}},
        {"message",
         message,
         {"{\"device\":\"d\",\"changes\":[{\"kind\":\"put\",\"id\":\"a\",\"size\":2,\"tags\":[\"T/"
          "1\"],\"base\":1}]}\nab",
          R"({"objects":[{"id":"a","version":3,"status":304,"piece":1}],"broadcast":{"rate":5},"more":true})",
          R"({"requests":[{"kind":"hit","id":"a","count":2,"time_ms":5}],"sets":[{"id":"s"}],"heartbeat_ms":9})"}},
        {"compressed", compressed, {sync::compress(std::string(900, 'a')) + sync::compress("abcabcabc")}},
        {"events", events, {"event: hello\r\ndata: {}\r\ndata\r\n\r\n:\n\nevent:tags\ndata: 1\r\r"}},
        {"line", line, {"DAT a%2Cb, 17, text/plain, x,y%0A", "REQ"}},
        {"datagram", datagram, {index}},
        {"archive", archive, {sample_archive()}},
        {"manifest", manifest, {std::string{sample_manifest}}},
        {"trace",
         trace,
         {"a 10\nb 20\n# c\na 10\n", "time,key,size\n2026-01-01T00:00:00+01:00,a,\"1,200\"\n", "0 a 1\n1 b 2\n",
          R"(h:1 c - - [01/Jan/2026:00:00:00 +0000] "GET /a HTTP/1.1" 200 10 "-")",
          R"({"request":{"uri":"/a"},"status":200,"size":1})",
          R"([{"time_ms":1,"kind":"hit","id":"a","count":2,"size":3}])"}},
        {"list",
         list,
         {"Feeds;\n\ntitle;url\n\"a;\"\"b\";http://a/1,2\n", "sep=,\nhttp://a/b.xml,One\n",
          "#EXTM3U\n#EXT-X-MAP:URI=\"http://a/\"\nhttp://b/",
          R"(<?xml version="1.0" encoding="latin1"?><opml><body><outline xmlUrl="http://a/?b&amp;c"/></body></opml>)"}},
        {"packed", packed, {put}},
        {"value", value, {"1.5GiB", "90s", "-7d", "Feed/*/a%2Fb"}},
    };
}

bool accepts(const Target& target, std::string_view input) {
    return passes([&] { target.parse(input); });
}

} // namespace objectcache::fuzz
