#include "trace_columns.hpp"

#include "base/text.hpp"

#include <algorithm>

namespace objectcache::ctl {
namespace {

using Column = TraceColumns::Column;

class ColumnNames {
public:
    explicit ColumnNames(const lists::Row& header) {
        for (const std::string& name : header.cells) keys_.push_back(lists::column_key(name));
    }

    /// The earlier name wins.
    [[nodiscard]] Column find(std::initializer_list<std::string_view> names) const {
        for (const std::string_view name : names)
            if (const auto found = std::find(keys_.begin(), keys_.end(), name); found != keys_.end())
                return static_cast<std::size_t>(found - keys_.begin());
        return std::nullopt;
    }

    [[nodiscard]] Column url() const {
        return find({"requesturi", "requesturl", "httprequestrequesturl", "urloriginal", "url", "request",
                     "requestline", "uri", "csuri", "csuristem", "requestpath", "urlpath", "path"});
    }
    [[nodiscard]] Column key() const {
        return find({"key", "cachekey", "objectkey", "objectid", "objid", "object", "obj"});
    }

private:
    std::vector<std::string> keys_;
};

std::size_t chosen_column(const lists::Row& header, const std::string& choice) {
    auto column = lists::numbered_column(choice);
    if (!column) column = lists::named_column(header, choice);
    if (column && *column < header.cells.size()) return *column;
    lists::refuse_at(header.line,
                     "there is no column " + base::quote(choice) + " in " + lists::quoted_cells(header));
}

} // namespace

TraceColumns TraceColumns::guess(const lists::Row& header) {
    const ColumnNames names{header};
    TraceColumns columns;
    columns.key = names.url() ? names.url() : names.key();
    if (!columns.key) columns.key = names.find({"lbn", "lba", "block", "itemid", "item", "filename", "file", "id"});
    columns.size = names.find({"objectsize",
                               "objsize",
                               "valuesize",
                               "bodybytessent",
                               "downstreamcontentsize",
                               "responsesize",
                               "httprequestresponsesize",
                               "httpresponsebodybytes",
                               "responsebytes",
                               "size",
                               "sizebytes",
                               "sizeinbytes",
                               "sizeb",
                               "filesize",
                               "bytes",
                               "bytessent",
                               "scbytes",
                               "contentlength",
                               "length",
                               "len"});
    columns.date = names.find({"date"});
    columns.time = names.find({"time", "timestamp", "ts", "datetime", "timeiso8601", "timelocal", "startutc",
                               "msec", "timems", "times", "clocktime"});
    columns.status =
        names.find({"status", "statuscode", "downstreamstatus", "scstatus", "httpstatus", "httprequeststatus",
                    "httpresponsestatuscode", "responsestatus", "responsecode", "response", "code"});
    const Column method = names.find({"method", "requestmethod", "httpmethod", "csmethod",
                                      "httprequestrequestmethod", "httprequestmethod", "verb"});
    columns.is_http = names.url() && (method || columns.status);
    columns.operation = method || columns.is_http
                            ? method
                            : names.find({"op", "operation", "optype", "command", "cmd", "kind", "rw"});
    if (!columns.is_http) columns.status.reset();
    columns.host = names.find(
        {"vhost", "virtualhost", "requesthost", "httphost", "xhostheader", "cshost", "servername", "urldomain"});
    // Where no other field has the client, "host" is the client.
    if (!columns.host && names.find({"remoteaddr", "remoteip", "remote", "clientip", "client", "ip"}))
        columns.host = names.find({"host"});
    columns.query = names.find({"csuriquery", "querystring", "urlquery", "query", "args"});
    return columns;
}

TraceColumns TraceColumns::of(const lists::Row& header, const TraceOptions& options) {
    const ColumnNames names{header};
    TraceColumns columns = guess(header);
    if (!options.key_column.empty()) {
        const Column usual = std::exchange(columns.key, chosen_column(header, options.key_column));
        if (usual != columns.key) columns.host = columns.query = std::nullopt;
    } else if (!columns.key || (names.url() && names.key())) {
        lists::refuse_at(header.line, "it is not clear which of " + lists::quoted_cells(header) +
                                          " names the object; choose one with --key-column");
    } else if (const Column count = names.find({"count", "hits", "requests", "frequency"})) {
        lists::refuse_at(header.line,
                         "the column " + base::quote(header.cell(*count)) +
                             " suggests totals, not single requests; --key-column reads each row as one request");
    }
    if (options.size_column == "none") columns.size.reset();
    else if (!options.size_column.empty()) columns.size = chosen_column(header, options.size_column);
    else if (!columns.size)
        for (const std::string& name : header.cells)
            if (const std::string key = lists::column_key(name);
                key.find("size") != std::string::npos || key.find("bytes") != std::string::npos)
                lists::refuse_at(
                    header.line,
                    "it is not clear whether " + base::quote(name) +
                        " is the object's size; say so with --size-column, or give --size-column none");
    return columns;
}

int TraceColumns::count() const {
    const std::initializer_list<Column> all{key, size, date, time, operation, status};
    return static_cast<int>(
        std::count_if(all.begin(), all.end(), [](Column column) { return column.has_value(); }));
}

TraceRecord TraceColumns::record(const lists::Row& row) const {
    const auto cell = [&](Column column) { return column ? row.cell(*column) : std::string_view{}; };
    TraceRecord record{
        .key = std::string{cell(key)}, .size = cell(size), .time = std::string{cell(date)}, .is_http = is_http};
    record.time.append(date && time ? " " : "").append(cell(time));
    if (operation) record.operation = cell(operation);
    if (status) record.status = cell(status);
    if (record.key.find(" HTTP/") != std::string::npos) {
        set_request_line(record, cell(key), cell(host));
    } else if (record.key.starts_with('/')) {
        const std::string_view rest = cell(query);
        if (!rest.empty() && rest != "-" && record.key.find('?') == std::string::npos)
            record.key.append(rest.starts_with('?') ? "" : "?").append(rest);
        record.key.insert(0, base::lower_case(cell(host)));
    }
    return record;
}

void set_request_line(TraceRecord& record, std::string_view line, std::string_view host) {
    const std::size_t gap = std::min(line.find(' '), line.size());
    const std::string_view rest = line.substr(gap);
    const std::string_view target = lists::without_space(rest.substr(0, rest.rfind(" HTTP/")));
    record.is_http = true;
    record.operation = line.substr(0, gap);
    record.key = (target.starts_with('/') ? base::lower_case(host) : "").append(target);
}

} // namespace objectcache::ctl
