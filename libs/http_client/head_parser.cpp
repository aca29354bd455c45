#include "http_client/head_parser.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/limits.hpp"

#include <objectcache/error.hpp>

#include <algorithm>

namespace objectcache::http {
namespace {

/// Leaves the first header of that name that has a value, or the last.
void keep_one(Headers& headers, std::string_view name, bool last = false) {
    const auto named = [&](const Header& header) { return base::same_name(header.name, name); };
    std::erase_if(headers, [&](const Header& header) { return named(header) && header.value.empty(); });
    if (last) std::reverse(headers.begin(), headers.end());
    if (const auto kept = std::find_if(headers.begin(), headers.end(), named); kept != headers.end())
        headers.erase(std::remove_if(kept + 1, headers.end(), named), headers.end());
    if (last) std::reverse(headers.begin(), headers.end());
}

/// Also `+5`, `5;` and `5.0`.
std::optional<std::uint64_t> parse_length(std::string_view text) {
    if (text.starts_with('+')) text.remove_prefix(1);
    if (text.ends_with(';')) text.remove_suffix(1);
    if (text.ends_with(".0")) text.remove_suffix(2);
    const auto length = parse_digits(text);
    return length == std::uint64_t{INT64_MAX} ? std::nullopt : length;
}

} // namespace

bool is_redirect(const Head& response) {
    const int status = response.status;
    return ((status >= 301 && status <= 303) || status == 307 || status == 308) &&
           find_header(response.headers, "Location");
}

void HeadParser::add_line(std::string_view line) {
    size_ += line.size();
    if (size_ > protocol::max_header_bytes)
        throw Error{ErrorCode::TooLarge, base::quote(origin_) + " sent more than " +
                                             base::format_size(protocol::max_header_bytes) + " of headers"};
    if (complete_) return;

    std::string text{line.substr(0, line.find_last_not_of("\r\n") + 1)};
    std::replace_if(
        text.begin(), text.end(), [](char c) { return c == '\0' || c == '\r' || c == '\n'; }, ' ');
    if (head_.status == 0) read_status(text);
    else if (!text.empty()) read_field(text);
    else if (head_.status >= 200) complete();
    else head_ = {};
}

void HeadParser::end_early() {
    if (!complete_ && is_redirect(head_)) complete();
}

void HeadParser::read_status(std::string_view text) {
    const std::string_view name = text.substr(0, text.find_first_of(" \t"));
    const std::string_view rest = protocol::trimmed(text.substr(name.size()));
    // A SHOUTcast server says ICY.
    const bool is_http = base::same_name(name.substr(0, 5), "HTTP/");
    head_ = {static_cast<int>(parse_digits(rest.substr(0, 3)).value_or(0)),
             is_http ? "HTTP/" + base::printable(name.substr(5)) : "HTTP/1.0",
             std::string{protocol::trimmed(rest.substr(std::min<std::size_t>(3, rest.size())))}};
    framing_ = {};
    in_field_ = false;
    if (head_.status < 100) throw Error{ErrorCode::Failed, base::quote(origin_) + " does not answer in HTTP"};
}

void HeadParser::read_field(std::string_view text) {
    if (text.front() == ' ' || text.front() == '\t') {
        if (!in_field_ || protocol::trimmed(text).empty()) return;
        std::string& value = head_.headers.back().value;
        value.append(value.empty() ? "" : " ").append(protocol::trimmed(text));
        return;
    }
    const std::size_t colon = text.find(':');
    const std::string_view name = protocol::trimmed(text.substr(0, colon));
    in_field_ = colon != std::string_view::npos && protocol::is_http_token(name);
    if (!in_field_) return;
    const std::string_view value = protocol::trimmed(text.substr(colon + 1));
    head_.headers.push_back({std::string{name}, std::string{value}});

    // libcurl does not know a name with a space after it.
    if (name.size() == colon) return;
    if (base::same_name(name, "Content-Length")) framing_.has_hidden_length = true;
    if (base::same_name(name, "Transfer-Encoding") && base::lower_case(value).ends_with("chunked"))
        throw Error{ErrorCode::Failed, base::quote(origin_) + " sent a malformed Transfer-Encoding header"};
}

void HeadParser::complete() {
    for (const char* name : {"Content-Range", "Date", "ETag", "Last-Modified", "Location", "Retry-After"})
        keep_one(head_.headers, name);
    keep_one(head_.headers, "Content-Type", true);
    read_framing();
    if (framing_.has_body) mend_status();
    complete_ = true;
}

void HeadParser::read_framing() {
    const bool never_has_body = head_.status == 204 || head_.status == 304;
    framing_.has_body = !asks_head_ && !never_has_body;
    const auto codings = tokens_in(head_.headers, "Transfer-Encoding");
    const bool chunked = std::count(codings.begin(), codings.end(), "chunked") != 0;

    std::vector<std::optional<std::uint64_t>> lengths;
    for (const std::string& member : tokens_in(head_.headers, "Content-Length"))
        lengths.push_back(parse_length(member));
    lengths.erase(std::unique(lengths.begin(), lengths.end()), lengths.end());
    const bool malformed = std::count(lengths.begin(), lengths.end(), std::nullopt) != 0;
    if (chunked || malformed || lengths.size() != 1) {
        if (framing_.has_body && !chunked && !malformed && lengths.size() > 1)
            throw Error{ErrorCode::Failed, base::quote(origin_) + " sent Content-Length values that differ"};
        framing_.has_bad_length = framing_.has_body && !chunked && malformed;
        protocol::erase_header(head_.headers, "Content-Length");
    } else {
        framing_.length = lengths.front();
        keep_one(head_.headers, "Content-Length");
        for (Header& header : head_.headers)
            if (base::same_name(header.name, "Content-Length")) header.value = std::to_string(*framing_.length);
    }
    if (never_has_body) framing_.length = 0;
    if (find_header(head_.headers, "Transfer-Encoding")) framing_.has_hidden_length = true;
    framing_.ends_with_connection = framing_.has_body && !chunked && !framing_.length && head_.version != "HTTP/2";
}

void HeadParser::mend_status() {
    const auto range = ContentRange::of(head_.headers);
    if (!range || (framing_.length ? *framing_.length != range->span.size() : !asks_range_ && head_.status == 200))
        return;
    const bool is_all = range->span.first == 0 && range->span.end == range->total;
    if (head_.status == 200 && !is_all && (range->total || asks_range_)) {
        head_.status = 206;
        head_.reason = "Partial Content";
    } else if (head_.status == 206 && is_all && !asks_range_ && !framing_.ends_with_connection) {
        head_.status = 200;
        head_.reason = "OK";
        protocol::erase_header(head_.headers, "Content-Range");
    }
}

} // namespace objectcache::http
