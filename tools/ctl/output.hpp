#pragma once

#include <objectcache/types.hpp>

#include <string>
#include <vector>

namespace objectcache::ctl {

/// To standard output, as it is.
void print(std::string_view text);
void print_line(std::string_view text);
/// Throws if anything could not be written.
void flush_output();

void print_to_stderr(std::string_view text);
/// A message to the user, on standard error.
void print_message(std::string_view message);

/// Aligned columns. Cells are made harmless for a terminal.
class TextTable {
public:
    /// A heading that starts with '>' is that of a column aligned to the right.
    explicit TextTable(const std::vector<std::string>& headings = {});

    void add(std::vector<std::string> cells);
    [[nodiscard]] std::string text() const;

private:
    std::vector<bool> right_;
    std::vector<std::vector<std::string>> rows_;
};

/// `width` characters, filled in proportion.
[[nodiscard]] std::string bar(std::uint64_t part, std::uint64_t whole, std::size_t width);
/// "-" if `whole` is 0.
[[nodiscard]] std::string percent(std::uint64_t part, std::uint64_t whole);
/// "5m ago" or "in 2h".
[[nodiscard]] std::string relative(Time time);
/// "1 object", "2 objects".
[[nodiscard]] std::string counted(std::uint64_t count, std::string_view noun);

/// A progress line on standard error, if that is a terminal and the work takes a while.
class ProgressBar {
public:
    /// A `total` of 0 is unknown.
    ProgressBar(std::string label, std::uint64_t total);
    ProgressBar(const ProgressBar&) = delete;
    ProgressBar& operator=(const ProgressBar&) = delete;
    ~ProgressBar();

    [[nodiscard]] static bool possible();
    void advance(std::uint64_t bytes);
    /// For work that is not counted in bytes.
    void show(std::string_view state);

private:
    using Clock = std::chrono::steady_clock;

    std::string label_;
    std::uint64_t total_;
    std::uint64_t done_ = 0;
    bool enabled_ = possible();
    bool shown_ = false;
    Clock::time_point started_ = Clock::now();
    Clock::time_point drawn_ = started_;
};

} // namespace objectcache::ctl
