#include "output.hpp"

#include "base/descriptor.hpp"
#include "base/text.hpp"
#include "base/units.hpp"

#include <fmt/core.h>
#include <langinfo.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cwchar>

namespace objectcache::ctl {
namespace {

std::size_t columns_of(const std::string& text) {
    std::wstring wide(text.size(), L'\0');
    const std::size_t count = std::mbstowcs(wide.data(), text.c_str(), wide.size());
    const int columns = count == SIZE_MAX ? -1 : ::wcswidth(wide.c_str(), count);
    return columns < 0 ? text.size() : static_cast<std::size_t>(columns);
}

} // namespace

void print(std::string_view text) {
    (void)std::fwrite(text.data(), 1, text.size(), stdout); // flush_output() reports a failure.
}

void print_line(std::string_view text) {
    print(text);
    print("\n");
}

void flush_output() {
    if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return;
    std::clearerr(stdout);
    base::throw_errno("write to standard output");
}

void print_to_stderr(std::string_view text) {
    (void)std::fflush(stdout);
    (void)std::fwrite(text.data(), 1, text.size(), stderr);
}

void print_message(std::string_view message) {
    print_to_stderr("objectcachectl: " + base::printable(message) + "\n");
}

TextTable::TextTable(const std::vector<std::string>& headings) {
    std::vector<std::string> names;
    for (const std::string& heading : headings) {
        right_.push_back(heading.starts_with('>'));
        names.push_back(heading.substr(right_.back() ? 1 : 0));
    }
    if (!names.empty()) add(names);
}

void TextTable::add(std::vector<std::string> cells) {
    for (std::string& cell : cells) cell = base::printable(cell);
    rows_.push_back(std::move(cells));
}

std::string TextTable::text() const {
    std::vector<std::size_t> widths;
    for (const auto& row : rows_) {
        widths.resize(std::max(widths.size(), row.size()));
        for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], columns_of(row[i]));
    }
    std::string text;
    for (const auto& row : rows_) {
        std::size_t gap = 0; // Written only if something follows.
        for (std::size_t i = 0; i < row.size(); ++i) {
            const std::size_t padding = widths[i] - columns_of(row[i]);
            const bool right = i < right_.size() && right_[i];
            if (right) gap += padding;
            if (!row[i].empty()) text.append(std::exchange(gap, 0), ' ').append(row[i]);
            gap += 2 + (right ? 0 : padding);
        }
        text += '\n';
    }
    return text;
}

std::string bar(std::uint64_t part, std::uint64_t whole, std::size_t width) {
    const double share = whole == 0 ? 0 : std::min(1.0, static_cast<double>(part) / static_cast<double>(whole));
    const auto filled = static_cast<std::size_t>(std::ceil(share * static_cast<double>(width)));
    const bool unicode = std::string_view{::nl_langinfo(CODESET)} == "UTF-8";
    const char* full = unicode ? "█" : "#";
    const char* empty = unicode ? "░" : ".";
    std::string text;
    for (std::size_t i = 0; i < width; ++i) text += i < filled ? full : empty;
    return text;
}

std::string percent(std::uint64_t part, std::uint64_t whole) {
    return whole == 0 ? "-" : fmt::format("{:.0f}%", 100 * static_cast<double>(part) / static_cast<double>(whole));
}

std::string relative(Time time) {
    const auto ahead = std::chrono::duration_cast<Duration>(time - Time::clock::now());
    const std::string length = base::format_duration(std::chrono::round<std::chrono::seconds>(ahead));
    return ahead > Duration{} ? "in " + length : length + " ago";
}

std::string counted(std::uint64_t count, std::string_view noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

ProgressBar::ProgressBar(std::string label, std::uint64_t total) : label_{std::move(label)}, total_{total} {}

ProgressBar::~ProgressBar() {
    if (shown_) print_to_stderr("\r\033[K");
}

bool ProgressBar::possible() {
    const char* terminal = std::getenv("TERM");
    return ::isatty(STDERR_FILENO) != 0 && (terminal == nullptr || std::string_view{terminal} != "dumb");
}

void ProgressBar::advance(std::uint64_t bytes) {
    done_ += bytes;
    const auto now = Clock::now();
    if (!enabled_ || now - drawn_ < std::chrono::milliseconds{200}) return;
    drawn_ = now;
    const double seconds = std::chrono::duration<double>{now - started_}.count();
    const std::string done = base::format_size(done_);
    const std::string amount = total_ == 0 ? done
                                           : fmt::format("{} {:>4}  {} of {}", bar(done_, total_, 20),
                                                         percent(done_, total_), done, base::format_size(total_));
    show(fmt::format("{}  {}/s", amount,
                     base::format_size(static_cast<std::uint64_t>(static_cast<double>(done_) / seconds))));
}

void ProgressBar::show(std::string_view state) {
    shown_ = enabled_;
    if (enabled_) print_to_stderr(fmt::format("\r\033[K{} {}", label_, state));
}

} // namespace objectcache::ctl
