#include "hoard/hours.hpp"

#include "base/text.hpp"
#include "protocol/http.hpp"

#include <objectcache/error.hpp>

#include <charconv>
#include <ctime>

namespace objectcache::hoard {
namespace {

constexpr int day = 24 * 3600;
/// A zone changes its offset at a whole half hour of UTC.
constexpr int zone_step = 1800;

std::optional<int> seconds_in(std::string_view text) {
    int seconds = 0;
    int unit = 3600;
    for (const char *at = text.data(), *end = at + text.size(); unit != 0; unit /= 60) {
        int part = 0;
        const char* const next = std::from_chars(at, std::min(at + 2, end), part).ptr;
        if (next == at || *at == '-' || part > 59 || (unit != 3600 && next != at + 2)) break;
        seconds += part * unit;
        if (next == end) return unit != 3600 && seconds <= day ? std::optional{seconds % day} : std::nullopt;
        if (*next != ':') break;
        at = next + 1;
    }
    return std::nullopt;
}

int second_of_day(std::time_t time) {
    ::tzset();
    std::tm local{};
    ::localtime_r(&time, &local);
    return local.tm_hour * 3600 + local.tm_min * 60 + local.tm_sec;
}

std::time_t whole_seconds(Time time) {
    return static_cast<std::time_t>(std::chrono::floor<std::chrono::seconds>(time).time_since_epoch().count());
}

} // namespace

Hours Hours::parse(std::string_view text) {
    const std::size_t dash = text.find('-');
    const auto from = seconds_in(protocol::trimmed(text.substr(0, dash)));
    const auto until = seconds_in(dash != std::string_view::npos ? protocol::trimmed(text.substr(dash + 1)) : "");
    if (!from || !until || *from == *until)
        throw Error{ErrorCode::InvalidArgument,
                    base::quote(text) + " is no part of the day; write two different times, such as 08:00-17:30"};
    Hours hours;
    hours.from_ = *from;
    hours.until_ = *until;
    return hours;
}

bool Hours::contain(Time time) const {
    const int now = second_of_day(whole_seconds(time));
    return from_ < until_ ? from_ <= now && now < until_ : from_ <= now || now < until_;
}

Time Hours::next_change(Time after) const {
    const std::time_t start = whole_seconds(after);
    const int now = second_of_day(start);
    const auto until = [&](int second) { return (second - now + day - 1) % day + 1; };
    std::time_t next = start + std::min(until(from_), until(until_));
    // Summer time may begin or end before that.
    for (std::time_t step = (start / zone_step + 1) * zone_step; step < next; step += zone_step)
        if (second_of_day(step) != (now + step - start) % day) next = step;
    return Time{std::chrono::seconds{next}};
}

} // namespace objectcache::hoard
