#include "status_view.hpp"

#include "base/text_file.hpp"
#include "base/units.hpp"
#include "interruption.hpp"
#include "json.hpp"
#include "output.hpp"

#include <fmt/core.h>
#include <poll.h>
#include <pwd.h>
#include <sys/ioctl.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>

namespace objectcache::ctl {
namespace {

using base::format_size;

std::string name_of(const AppStatus& app, bool with_user) {
    if (!with_user) return app.app_id;
    const passwd* user = ::getpwuid(app.uid);
    return fmt::format("{}: {}", user != nullptr ? user->pw_name : std::to_string(app.uid), app.app_id);
}

std::string summary(const Status& status) {
    std::uint64_t hits = 0;
    std::uint64_t reads = 0;
    for (const AppStatus& app : status.apps) {
        hits += app.hits;
        reads += app.hits + app.misses;
    }
    TextTable table;
    table.add(
        {"Budget", fmt::format("{}  {} of {} ({})", bar(status.used, status.budget, 24), format_size(status.used),
                               format_size(status.budget), percent(status.used, status.budget))});
    if (status.overhead != 0) table.add({"Overhead", format_size(status.overhead)});
    if (status.other_users != 0) table.add({"Other users", format_size(status.other_users)});
    table.add(
        {"Hit ratio", reads == 0 ? "-" : fmt::format("{} of {}", percent(hits, reads), counted(reads, "read"))});
    table.add({"Policy", status.policy});
    return table.text() + "\n";
}

/// The terminal's second screen, with single keys for input, for as long as this lives.
class Screen {
public:
    Screen() : has_keys_{::tcgetattr(STDIN_FILENO, &before_) == 0} {
        termios raw = before_;
        raw.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO);
        if (has_keys_) ::tcsetattr(STDIN_FILENO, TCSANOW, &raw);
        print("\033[?1049h\033[?25l\033[?7l");
    }
    Screen(const Screen&) = delete;
    Screen& operator=(const Screen&) = delete;
    ~Screen() {
        print("\033[?7h\033[?25h\033[?1049l");
        (void)std::fflush(stdout);
        if (has_keys_) ::tcsetattr(STDIN_FILENO, TCSANOW, &before_);
    }

    [[nodiscard]] int keys() const { return has_keys_ ? STDIN_FILENO : -1; }

    [[nodiscard]] bool wants_to_quit() const {
        pollfd waited{keys(), POLLIN, 0};
        char key = 0;
        return ::poll(&waited, 1, 0) > 0 && (::read(keys(), &key, 1) <= 0 || key == 'q');
    }

    static void draw(const std::string& frame) {
        winsize size{};
        auto lines = base::text_lines(frame);
        if (::ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row > 2)
            lines.resize(std::min<std::size_t>(lines.size(), size.ws_row - 2U));
        print("\033[H");
        for (const std::string& line : lines) print(line + "\033[K\n");
        print("\033[K\nq quits\033[J");
    }

private:
    termios before_{};
    bool has_keys_;
};

std::string top_frame(Status status, const Status& before, double seconds, bool all_users) {
    std::stable_sort(status.apps.begin(), status.apps.end(),
                     [](const AppStatus& a, const AppStatus& b) { return a.usage.bytes > b.usage.bytes; });
    TextTable table{{"APP", ">SIZE", "", ">OBJECTS", ">HITS/S", ">MISSES/S", ">EVICTED/S", ">RATIO"}};
    for (const AppStatus& app : status.apps) {
        const auto earlier = std::find_if(before.apps.begin(), before.apps.end(), [&](const AppStatus& other) {
            return other.uid == app.uid && other.app_id == app.app_id;
        });
        const auto rate = [&](std::uint64_t AppStatus::*count) -> std::string {
            if (earlier == before.apps.end() || app.*count < (*earlier).*count) return "-";
            return fmt::format("{:.0f}", static_cast<double>(app.*count - (*earlier).*count) / seconds);
        };
        table.add({name_of(app, all_users), format_size(app.usage.bytes), bar(app.usage.bytes, status.budget, 8),
                   std::to_string(app.usage.objects), rate(&AppStatus::hits), rate(&AppStatus::misses),
                   rate(&AppStatus::evictions), percent(app.hits, app.hits + app.misses)});
    }
    return summary(status) + table.text();
}

} // namespace

void show_status(const Context& context, const Status& status, bool all_users) {
    if (context.json) {
        print_json(status);
        return;
    }
    TextTable table{{"APP", ">SIZE", "", ">OBJECTS", ">QUOTA", ">READS", ">HITS", ">EVICTED"}};
    std::string notices;
    for (const AppStatus& app : status.apps) {
        const std::uint64_t reads = app.hits + app.misses;
        table.add({name_of(app, all_users), format_size(app.usage.bytes), bar(app.usage.bytes, status.budget, 10),
                   std::to_string(app.usage.objects), app.quota ? format_size(*app.quota) : "-",
                   std::to_string(reads), percent(app.hits, reads), std::to_string(app.evictions)});
        for (auto entry = app.levels.rbegin(); entry != app.levels.rend(); ++entry)
            table.add({fmt::format("  level {}{}", entry->first, entry->first == level::pinned ? " (pinned)" : ""),
                       format_size(entry->second.bytes), "", std::to_string(entry->second.objects)});
        if (app.token_reset)
            notices +=
                fmt::format("\nThe token of {} was reset {}.", name_of(app, all_users), relative(*app.token_reset));
    }
    print(summary(status) + table.text() + (notices.empty() ? "" : notices + "\n"));
}

std::vector<Option> top_options() {
    return {{"--interval", "DURATION", "Time between updates (default: 1s)"},
            {"--count", "N", "Exit after this many"}};
}

int show_top(const Context& context, const Arguments& arguments, bool all_users,
             const std::function<Status()>& fetch) {
    const auto parse_interval = [](std::string_view text) {
        return base::parse_duration(text, std::chrono::seconds{1});
    };
    const Duration interval = arguments.parsed("--interval", parse_interval).value_or(std::chrono::seconds{1});
    if (interval <= Duration{}) refuse("--interval must be above 0");
    std::uint64_t left = arguments.parsed("--count", parse_positive).value_or(UINT64_MAX);

    Status status = fetch();
    Status before;
    double seconds = 1;
    const Interruption interruption;
    std::optional<Screen> screen;
    if (!context.json && !arguments.has("--count") && ::isatty(STDOUT_FILENO) != 0) screen.emplace();
    for (;;) {
        const auto fetched = std::chrono::steady_clock::now();
        if (context.json) print_json(status);
        else if (screen) Screen::draw(top_frame(status, before, seconds, all_users));
        else print_line(top_frame(status, before, seconds, all_users));
        flush_output();
        if (--left == 0 || !interruption.wait_for(screen ? screen->keys() : -1, interval) ||
            (screen && screen->wants_to_quit()))
            return 0;
        before = std::exchange(status, fetch());
        seconds = std::chrono::duration<double>{std::chrono::steady_clock::now() - fetched}.count();
    }
}

} // namespace objectcache::ctl
