#pragma once

#include "lists/text.hpp"
#include "trace.hpp"

#include <unordered_map>

namespace objectcache::ctl {

/// Numbers the objects of a trace, and keeps their sizes.
class TraceObjects {
public:
    /// An object keeps its first size.
    std::uint32_t number(std::string_view key, std::optional<std::uint64_t> size);
    /// For a size that may be that of a part. An object keeps the largest.
    void grow(std::uint32_t object, std::optional<std::uint64_t> size);
    /// An object without a size gets the mean of the others.
    [[nodiscard]] Trace finish(Trace trace) const;

private:
    std::unordered_map<std::string, std::uint32_t> numbers_;
    std::vector<std::optional<std::uint64_t>> sizes_;
};

/// One request as a table or a log has it. A field that the file lacks is empty.
struct TraceRecord {
    std::string key{};
    std::string_view size{};
    std::string time{};
    std::optional<std::string_view> operation{}; ///< Of a cache, or an HTTP method.
    std::optional<std::string_view> status{};
    bool is_http = false;
};

/// Makes a trace of records, in the order of their times. Of HTTP requests it keeps the GETs that succeeded.
class TraceBuilder {
public:
    void add(const TraceRecord& record);
    [[nodiscard]] Trace finish();

private:
    [[nodiscard]] std::optional<std::uint64_t> size_of(const TraceRecord& record);
    void add_http(const TraceRecord& record);
    void add_step(const TraceRecord& record, Trace::Step step);

    TraceObjects objects_;
    std::vector<std::pair<double, Trace::Step>> steps_;
    std::optional<std::string> unordered_time_; ///< The first that could not be read.
    std::size_t left_out_ = 0;
    bool has_http_ = false;
    std::string doubtful_size_; ///< Like 25.000, for as long as all sizes are.
    bool has_clear_size_ = false;
};

/// Runs `work`, and adds the line's number to what it throws.
void at_line(std::size_t line, const std::function<void()>& work);
/// The same for each line but blank ones and comments.
void each_line(const lists::Lines& lines, const std::function<void(std::string_view)>& take);

} // namespace objectcache::ctl
