#include "wire/fetch.hpp"

#include "protocol/limits.hpp"
#include "protocol/names.hpp"

namespace objectcache::wire {
namespace {

constexpr std::size_t most_headers = protocol::max_header_bytes / 4;

} // namespace

void write_headers(Writer& out, const Headers& headers) {
    out.nested("headers", "a(say)", [&] {
        out.structs("(say)", headers, [&](const Header& header) { out << header.name << Bytes{header.value}; });
    });
}

Headers read_headers(Entry& entry) {
    Headers headers;
    if (entry.has_type("as")) {
        for (const std::string& line : entry.texts(most_headers)) headers.push_back(protocol::parse_header(line));
        return headers;
    }
    return entry.as("a(say)", [&](Reader& in) {
        in.structs([&] {
            base::check_count("headers", headers.size() + 1, most_headers);
            headers.push_back({std::string{in.text()}, std::string{in.bytes()}});
        });
        return std::move(headers);
    });
}

void write_entries(Writer& out, const FetchOptions& options) {
    out.entry("method", options.method);
    out.entry("cache-mode", to_string(options.mode));
    out.entry("timeout", to_seconds(options.timeout));
    if (!options.headers.empty()) write_headers(out, options.headers);
    if (!options.follow) out.entry("follow", false);
    if (!options.ca_certificates.empty()) out.entry("ca-certificates", Bytes{options.ca_certificates});
    if (options.level != level::requested) out.entry("level", std::int64_t{options.level});
    if (!options.tags.empty()) out.entry("tags", options.tags);
    if (options.pin) out.entry("pin", true);
}

void read_entry(Entry& entry, FetchOptions& options) {
    if (entry.is("method")) options.method = entry.text();
    else if (entry.is("cache-mode")) options.mode = protocol::cache_mode_from_name(entry.text());
    else if (entry.is("timeout")) options.timeout = entry.seconds();
    else if (entry.is("headers")) options.headers = read_headers(entry);
    else if (entry.is("body")) options.body = entry.bytes();
    else if (entry.is("follow")) options.follow = entry.boolean();
    else if (entry.is("ca-certificates")) options.ca_certificates = entry.bytes();
    else if (entry.is("level")) options.level = entry.level();
    else if (entry.is("tags")) options.tags = entry.texts(protocol::max_tags);
    else if (entry.is("pin")) options.pin = entry.boolean();
}

void write_entries(Writer& out, const protocol::Answer& answer) {
    out.entry("status", static_cast<std::uint32_t>(answer.head.status));
    out.entry("http-version", answer.head.version);
    out.entry("reason", base::printable(answer.head.reason));
    write_headers(out, answer.head.headers);
    out.entry("url", answer.url);
    out.entry("source", to_string(answer.source));
    out.entry("stale", answer.stale);
    if (answer.size) out.entry("size", *answer.size);
}

void read_entry(Entry& entry, protocol::Answer& answer) {
    if (entry.is("status")) answer.head.status = static_cast<int>(entry.count());
    else if (entry.is("http-version")) answer.head.version = entry.text();
    else if (entry.is("reason")) answer.head.reason = entry.text();
    else if (entry.is("headers")) answer.head.headers = read_headers(entry);
    else if (entry.is("url")) answer.url = entry.text();
    else if (entry.is("stale")) answer.stale = entry.boolean();
    else if (entry.is("size")) answer.size = entry.count();
    else if (entry.is("source"))
        answer.source = protocol::from_name(entry.text(), Source::Validated).value_or(Source::Network);
}

} // namespace objectcache::wire
