#include "trace_builder.hpp"

#include "base/outcome.hpp"
#include "lists/table.hpp"
#include "protocol/http.hpp"
#include "trace_values.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::ctl {
namespace {

constexpr std::uint64_t largest_size = std::uint64_t{1} << 50U;

} // namespace

std::uint32_t TraceObjects::number(std::string_view key, std::optional<std::uint64_t> size) {
    const auto [known, is_new] = numbers_.try_emplace(std::string{key}, static_cast<std::uint32_t>(sizes_.size()));
    if (is_new) sizes_.emplace_back();
    if (!sizes_[known->second] || size > largest_size) grow(known->second, size);
    return known->second;
}

void TraceObjects::grow(std::uint32_t object, std::optional<std::uint64_t> size) {
    if (size > largest_size) refuse("the size is more than 1 PiB");
    if (size > sizes_[object]) sizes_[object] = size;
}

Trace TraceObjects::finish(Trace trace) const {
    double sum = 0;
    double count = 0;
    for (const auto& size : sizes_) {
        sum += static_cast<double>(size.value_or(0));
        count += size ? 1 : 0;
        trace.sized = trace.sized || size.value_or(1) != 1;
    }
    for (const auto& size : sizes_)
        trace.sizes.push_back(size.value_or(count == 0 ? 1 : static_cast<std::uint64_t>(sum / count)));
    return trace;
}

std::optional<std::uint64_t> TraceBuilder::size_of(const TraceRecord& record) {
    const auto size = parse_trace_size(record.size);
    if (size && may_have_decimals(record.size)) doubtful_size_ = record.size;
    else if (size) has_clear_size_ = true;
    return size;
}

void TraceBuilder::add(const TraceRecord& record) {
    if (record.key.find('\0') != std::string::npos) refuse("it is not text");
    if (record.is_http) return add_http(record);
    if (record.key.empty()) refuse("the request has no key");
    const std::string operation = base::lower_case(record.operation.value_or("get"));
    if (lists::is_one_of(operation, {"delete", "del", "remove"})) {
        ++left_out_;
        return;
    }
    const bool reads = lists::is_one_of(operation, {"get", "gets", "read", "r", "hit", "miss"});
    if (!reads && !lists::is_one_of(operation, {"set", "put", "write", "w", "add", "replace", "cas"}))
        refuse(base::quote(*record.operation) + " is no operation; one is get, read, set, put, write or delete");
    add_step(record, {objects_.number(record.key, size_of(record)), reads ? 1U : 0U});
}

void TraceBuilder::add_http(const TraceRecord& record) {
    has_http_ = true;
    const std::string_view code = record.status.value_or("200");
    const std::string_view status = code.ends_with(".0") ? code.substr(0, code.size() - 2) : code;
    if (status != "-" && (!lists::is_digits(status) || status.size() > 3))
        refuse(base::quote(code) + " is no HTTP status");
    // Only a request that failed can have anything for a method.
    const std::string_view method = record.operation.value_or("GET");
    const bool succeeded = lists::is_one_of(status, {"200", "203", "206", "304"});
    const bool is_get = base::same_name(method, "GET");
    if (succeeded && (!protocol::is_http_token(method) || method.ends_with('.')))
        refuse(base::quote(method) + " is no HTTP method");
    if (!succeeded || !is_get) {
        ++left_out_;
        return;
    }
    if (record.key.empty()) refuse("the request has no URL");
    const std::uint32_t object = objects_.number(record.key, {});
    if (const auto size = size_of(record); status != "304") objects_.grow(object, size);
    add_step(record, {object, 1});
}

void TraceBuilder::add_step(const TraceRecord& record, Trace::Step step) {
    const auto time = unordered_time_ ? std::nullopt : parse_trace_time(record.time);
    if (!time && !unordered_time_) unordered_time_ = record.time;
    steps_.emplace_back(time.value_or(0), step);
}

Trace TraceBuilder::finish() {
    if (!has_clear_size_ && !doubtful_size_.empty())
        refuse("all sizes are like " + base::quote(doubtful_size_) +
               ", which may be thousands or decimals; write them as plain whole numbers");
    Trace trace;
    const auto is_earlier = [](const auto& a, const auto& b) { return a.first < b.first; };
    if (unordered_time_ && !unordered_time_->empty())
        trace.notes.push_back("the requests stay in the file's order, since times like " +
                              base::quote(*unordered_time_) + " cannot be compared");
    if (!unordered_time_ && !std::is_sorted(steps_.begin(), steps_.end(), is_earlier)) {
        // In a file with the newest first, that also holds among requests with the same time.
        if (std::is_sorted(steps_.rbegin(), steps_.rend(), is_earlier)) std::reverse(steps_.begin(), steps_.end());
        else std::stable_sort(steps_.begin(), steps_.end(), is_earlier);
        trace.notes.emplace_back("the requests were put in the order of their times");
    }
    const std::string_view kept = has_http_ ? "a GET with the status 200, 203, 206 or 304" : "a read or a write";
    if (left_out_ != 0 && steps_.empty()) refuse(fmt::format("it has no request that is {}", kept));
    if (left_out_ != 0)
        trace.notes.push_back(fmt::format("left out {} of {} requests; one counts if it is {}", left_out_,
                                          left_out_ + steps_.size(), kept));
    for (const auto& timed : steps_) trace.steps.push_back(timed.second);
    return objects_.finish(std::move(trace));
}

void at_line(std::size_t line, const std::function<void()>& work) {
    if (const auto done = base::attempt(work); !done.ok()) lists::refuse_at(line, done.error().what());
}

void each_line(const lists::Lines& lines, const std::function<void(std::string_view)>& take) {
    for (std::size_t index = 0; index < lines.size(); ++index) {
        const std::string_view line = protocol::trimmed(lines[index]);
        if (!line.empty() && !line.starts_with('#') && line != "\x1a") at_line(index + 1, [&] { take(line); });
    }
}

} // namespace objectcache::ctl
