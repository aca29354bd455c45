#include "http_client/presentation.hpp"

#include "http_client/validators.hpp"

#include <algorithm>

namespace objectcache::http {
namespace {

using protocol::erase_header;
using protocol::set_header;

std::optional<Span> span_to_serve(const Head& stored, std::uint64_t total, const Request& request, Time now) {
    const auto condition = find_header(request.headers, "If-Range");
    const bool holds = !condition || condition == strong_validator(stored.headers, now) ||
                       (condition == find_header(stored.headers, "Last-Modified") &&
                        find_date(stored.headers, "Last-Modified", now) < find_date(stored.headers, "Date", now));
    return request.method == "GET" && holds ? requested_span(request.headers, total) : std::nullopt;
}

Presentation without_body(Head head, int status, const char* reason) {
    head.status = status;
    head.reason = reason;
    for (const char* name : {"Content-Encoding", "Content-Length", "Content-Range"})
        erase_header(head.headers, name);
    return {std::move(head), {}};
}

} // namespace

bool covers(const Head& stored, const Request& request, Time now) {
    const auto part = Part::of(stored);
    const auto wanted = part ? span_to_serve(stored, part->total, request, now) : std::nullopt;
    return wanted && wanted->size() != 0 && wanted->first >= part->span.first && wanted->end <= part->span.end;
}

bool caller_has(const Head& stored, const Request& request, Time now) {
    if (stored.status / 100 != 2) return false;
    if (const auto list = find_header(request.headers, "If-None-Match")) {
        const auto tag = find_header(stored.headers, "ETag");
        const auto members = split_list(*list);
        return std::any_of(members.begin(), members.end(), [&](std::string_view member) {
            return member == "*" || (tag && weakly_equal(member, *tag));
        });
    }
    const auto since = find_date(request.headers, "If-Modified-Since", now);
    auto modified = find_date(stored.headers, "Last-Modified", now);
    if (!modified) modified = find_date(stored.headers, "Date", now);
    return since && modified && *modified <= *since;
}

void set_part(Head& head, std::optional<Part> part, std::uint64_t size) {
    head.status = part ? 206 : 200;
    head.reason = part ? "Partial Content" : "OK";
    if (part) set_header(head.headers, "Content-Range", part->text());
    else erase_header(head.headers, "Content-Range");
    set_header(head.headers, "Content-Length", std::to_string(size));
}

Presentation present(const Head& stored, std::uint64_t size, const Request& request, Time now) {
    if (caller_has(stored, request, now)) return without_body(stored, 304, "Not Modified");
    const Part held = Part::of(stored).value_or(Part{{0, size}, size});
    const bool has_ranges = stored.status == 200 || stored.status == 206;
    const auto wanted = has_ranges ? span_to_serve(stored, held.total, request, now) : std::nullopt;
    if (!wanted) return {stored, {0, request.method == "HEAD" ? 0 : size}};
    if (wanted->size() == 0) {
        Presentation refusal = without_body(stored, 416, "Range Not Satisfiable");
        set_header(refusal.head.headers, "Content-Range", "bytes */" + std::to_string(held.total));
        return refusal;
    }
    Presentation partial{stored, {wanted->first - held.span.first, wanted->end - held.span.first}};
    set_part(partial.head, Part{*wanted, held.total}, wanted->size());
    return partial;
}

} // namespace objectcache::http
