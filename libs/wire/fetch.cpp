#include "wire/fetch.hpp"

#include "wire/fields.hpp"

namespace objectcache::wire {
namespace {

struct RequestBody : format::Binary {
    static void write(Writer& /*out*/, std::string_view /*key*/, std::string_view /*body*/) {}
};

struct Printable : format::Plain {
    static void write(Writer& out, std::string_view key, std::string_view text) {
        out.entry(key, base::printable(text));
    }
};

struct CookieList {
    static void write(Writer& out, std::string_view key, const std::vector<Cookie>& cookies) {
        Headers pairs;
        for (const Cookie& cookie : cookies) pairs.push_back({cookie.url, cookie.value});
        format::HeaderList::write(out, key, pairs);
    }
    static void read(Entry& entry, std::vector<Cookie>& cookies) {
        Headers pairs;
        format::HeaderList::read(entry, pairs);
        for (Header& pair : pairs) cookies.push_back({std::move(pair.name), std::move(pair.value)});
    }
};

} // namespace

void format::HeaderList::write(Writer& out, std::string_view key, const Headers& headers) {
    out.nested(key, "a(say)", [&] {
        out.structs("(say)", headers, [&](const Header& header) { out << header.name << Bytes{header.value}; });
    });
}

void format::HeaderList::read(Entry& entry, Headers& headers) {
    constexpr std::size_t most_headers = protocol::max_header_bytes / 4;
    headers.clear();
    if (entry.has_type("as")) {
        for (const std::string& line : entry.texts(most_headers)) headers.push_back(protocol::parse_header(line));
        return;
    }
    headers = entry.as("a(say)", [&](Reader& in) {
        Headers found;
        in.structs([&] {
            base::check_count("headers", found.size() + 1, most_headers);
            found.push_back({std::string{in.text()}, std::string{in.bytes()}});
        });
        return found;
    });
}

template <>
struct Fields<FetchOptions> {
    static void list(auto& options, auto field) {
        field("method", options.method);
        field("cache-mode", options.mode, format::Name<protocol::cache_mode_from_name>{});
        field("timeout", options.timeout);
        field("headers", options.headers, format::IfSet<format::HeaderList>{});
        field("body", options.body, RequestBody{});
        field("follow", options.follow, format::unless(true));
        field("ca-certificates", options.ca_certificates, format::IfSet<format::Binary>{});
        field("level", options.level, format::unless(level::requested, format::Level{}));
        field("tags", options.tags, format::IfSet<format::Tags>{});
        field("pin", options.pin, format::IfSet{});
        field("key", options.key, format::IfSet{});
        field("raw", options.raw, format::IfSet{});
        field("ignore-no-store", options.ignore_no_store, format::IfSet{});
    }
};
template struct Record<FetchOptions>;

template <>
struct Fields<protocol::Answer> {
    static void list(auto& answer, auto field) {
        field("status", answer.head.status, format::Unsigned{});
        field("http-version", answer.head.version);
        field("reason", answer.head.reason, Printable{});
        field("headers", answer.head.headers, format::HeaderList{});
        field("url", answer.url);
        field("source", answer.source, format::Name<format::name_or<Source::Validated, Source::Network>>{});
        field("stale", answer.stale);
        field("size", answer.size);
        field("cookies", answer.cookies, format::IfSet<CookieList>{});
    }
};
template struct Record<protocol::Answer>;

} // namespace objectcache::wire
