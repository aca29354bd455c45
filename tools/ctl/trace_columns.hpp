#pragma once

#include "lists/table.hpp"
#include "trace_builder.hpp"

namespace objectcache::ctl {

/// Where a table, or an object in JSON, has the fields of a request.
struct TraceColumns {
    using Column = std::optional<std::size_t>;

    Column key{};
    Column size{};
    Column date{};
    Column time{};
    Column operation{};
    Column status{};
    Column host{};
    Column query{};
    bool is_http = false;

    /// By their usual names.
    [[nodiscard]] static TraceColumns guess(const lists::Row& header);
    /// The same, with the user's choices. Refuses a header that leaves the key or the size in doubt.
    [[nodiscard]] static TraceColumns of(const lists::Row& header, const TraceOptions& options);

    [[nodiscard]] int count() const;
    /// It refers to the row.
    [[nodiscard]] TraceRecord record(const lists::Row& row) const;
};

/// Sets the method and the key from `GET /a HTTP/1.1`, or from what a client sent in its place.
void set_request_line(TraceRecord& record, std::string_view line, std::string_view host);

} // namespace objectcache::ctl
