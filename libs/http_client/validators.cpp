#include "http_client/validators.hpp"

#include "http_client/dates.hpp"

namespace objectcache::http {
namespace {

bool is_weak(std::string_view tag) {
    return tag.starts_with("W/") || tag.starts_with("w/");
}

std::string_view opaque_part(std::string_view tag) {
    if (is_weak(tag)) tag.remove_prefix(2);
    return tag.size() >= 2 && tag.starts_with('"') && tag.ends_with('"') ? tag.substr(1, tag.size() - 2) : tag;
}

/// Without what a server appends when it compresses, as in "v1-gzip", "v1--gzip" and "v1:br".
std::string_view without_coding(std::string_view tag) {
    tag = opaque_part(tag);
    const std::size_t mark = tag.find_last_of("-:;+._");
    if (mark == std::string_view::npos) return tag;
    for (const char* coding : {"gzip", "gz", "deflate", "df", "br", "zstd"})
        if (base::same_name(tag.substr(mark + 1), coding))
            return opaque_part(tag.substr(0, tag.find_last_not_of(tag[mark], mark) + 1));
    return tag;
}

// These two are empty unless both responses have the validator.

std::optional<bool> same_tag(const Head& left, const Head& right) {
    const auto one = find_header(left.headers, "ETag");
    const auto other = find_header(right.headers, "ETag");
    if (!one || !other) return std::nullopt;
    return without_coding(*one) == without_coding(*other);
}

std::optional<bool> same_date(const Head& left, const Head& right, Time now) {
    const auto one = find_header(left.headers, "Last-Modified");
    const auto other = find_header(right.headers, "Last-Modified");
    if (!one || !other) return std::nullopt;
    const auto date = parse_date(*one, now);
    return one == other || (date && date == parse_date(*other, now));
}

/// Within the second of a change, another one would leave Last-Modified as it is.
bool has_strong_date(const Headers& response, Time now) {
    const auto modified = find_date(response, "Last-Modified", now);
    const auto date = find_date(response, "Date", now);
    return modified && date && *date - *modified >= std::chrono::seconds{1};
}

} // namespace

bool weakly_equal(std::string_view left, std::string_view right) {
    return opaque_part(left) == opaque_part(right);
}

std::optional<std::string> strong_validator(const Headers& response, Time now) {
    auto tag = find_header(response, "ETag");
    if (tag && !is_weak(*tag) && !opaque_part(*tag).empty()) return tag;
    // Some servers give all files weak tags. Content that is compressed on the fly has one for a reason.
    const bool is_file = tokens_in(response, "Accept-Ranges") == std::vector<std::string>{"bytes"} &&
                         !find_header(response, "Content-Encoding");
    return (!tag || is_file) && has_strong_date(response, now) ? find_header(response, "Last-Modified")
                                                               : std::nullopt;
}

bool continues(const Head& rest, const Head& first, Time now) {
    const auto validator = strong_validator(first.headers, now);
    const auto first_tag = find_header(first.headers, "ETag");
    const auto tag = find_header(rest.headers, "ETag");
    if (!validator || (tag && first_tag && tag != first_tag)) return false;
    if (validator == first_tag) return tag || rest.status == 206;
    return same_date(rest, first, now).value_or(rest.status == 206);
}

bool has_same_validators(const Head& newer, const Head& stored, Time now) {
    return same_tag(newer, stored).value_or(same_date(newer, stored, now).value_or(true));
}

bool confirms(const Head& not_modified, const Head& stored, Time now) {
    if (has_same_validators(not_modified, stored, now) || !find_header(stored.headers, "Last-Modified"))
        return true;
    // The server may have looked at If-Modified-Since alone. That misses a second change within a second, and a
    // file that was replaced by an older one.
    if (same_tag(not_modified, stored).has_value())
        return has_strong_date(stored.headers, now) && same_date(not_modified, stored, now).value_or(true);
    return find_date(not_modified.headers, "Last-Modified", now) > find_date(stored.headers, "Last-Modified", now);
}

} // namespace objectcache::http
