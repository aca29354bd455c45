#include "http_client/dates.hpp"

#include "base/text.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

namespace objectcache::http {
namespace {

constexpr std::array<std::string_view, 12> month_names{"January",   "February", "March",    "April",
                                                       "May",       "June",     "July",     "August",
                                                       "September", "October",  "November", "December"};
constexpr std::array<std::string_view, 7> weekday_names{"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};

struct Zone {
    std::string_view name;
    int minutes_east;
};

constexpr std::array<Zone, 29> zones{{{"HST", -600}, {"AKST", -540}, {"AKDT", -480}, {"PST", -480}, {"PDT", -420},
                                      {"MST", -420}, {"MDT", -360},  {"CST", -360},  {"CDT", -300}, {"EST", -300},
                                      {"EDT", -240}, {"AST", -240},  {"ADT", -180},  {"NST", -210}, {"BST", 60},
                                      {"WEST", 60},  {"CET", 60},    {"MET", 60},    {"CEST", 120}, {"MEST", 120},
                                      {"EET", 120},  {"EEST", 180},  {"MSK", 180},   {"JST", 540},  {"KST", 540},
                                      {"AEST", 600}, {"AEDT", 660},  {"NZST", 720},  {"NZDT", 780}}};

/// Tells the parts of a date by their shapes. Words that it does not know, such as weekdays, do not count.
class DateParser {
public:
    explicit DateParser(std::string_view text) : rest_{text.substr(0, text.find_first_of(";("))} {}

    [[nodiscard]] std::optional<Time> parse(Time now) {
        while (!rest_.empty() && valid_) {
            if (is_digit(rest_.front())) read_number();
            else if (is_letter(rest_.front())) read_word();
            else if (at_offset()) read_offset();
            else rest_.remove_prefix(1);
        }
        const auto day = valid_ ? date(now) : std::nullopt;
        if (!day || hour_.value_or(0) > 23 || minute_ > 59 || second_ > 60) return std::nullopt;
        return *day + std::chrono::hours{hour_.value_or(0)} + std::chrono::minutes{minute_ - minutes_east_} +
               std::chrono::seconds{second_};
    }

private:
    struct Number {
        int value = 0;
        std::size_t digits = 0;
    };

    static bool is_digit(char c) { return c >= '0' && c <= '9'; }
    static bool is_letter(char c) {
        return (base::lower_case(c) >= 'a' && base::lower_case(c) <= 'z') || static_cast<unsigned char>(c) >= 0x80;
    }

    std::string_view take_while(bool (*belongs)(char)) {
        const auto size = std::find_if_not(rest_.begin(), rest_.end(), belongs) - rest_.begin();
        const std::string_view taken = rest_.substr(0, static_cast<std::size_t>(size));
        rest_.remove_prefix(taken.size());
        return taken;
    }

    Number take_number() {
        const std::string_view digits = take_while(is_digit);
        valid_ = valid_ && digits.size() <= 8;
        Number number{0, digits.size()};
        for (const char c : digits.substr(0, 8)) number.value = number.value * 10 + (c - '0');
        return number;
    }

    /// Passes `mark` if a digit follows it.
    bool skip(char mark) {
        if (rest_.size() < 2 || rest_[0] != mark || !is_digit(rest_[1])) return false;
        rest_.remove_prefix(1);
        return true;
    }

    void read_number() {
        const Number number = take_number();
        if (skip(':')) {
            valid_ = valid_ && !hour_;
            hour_ = number.value;
            minute_ = take_number().value;
            if (skip(':')) second_ = take_number().value;
            if (skip('.')) take_while(is_digit);
        } else if (number.digits == 8) {
            numbers_.insert(numbers_.end(),
                            {{number.value / 10000, 4}, {number.value / 100 % 100, 2}, {number.value % 100, 2}});
        } else {
            numbers_.push_back(number);
            has_slashes_ = has_slashes_ || rest_.starts_with('/');
            if (!is_date_whole()) skip('-');
        }
    }

    void read_word() {
        const std::string_view word = take_while(is_letter);
        for (std::size_t i = 0; i < month_names.size(); ++i) {
            if (word.size() < 3 || !base::same_name(word, month_names[i].substr(0, word.size()))) continue;
            month_ = static_cast<int>(i) + 1; // The last counts: "mar" is also a weekday in some languages.
            if (!is_date_whole()) skip('-');
        }
        for (const Zone& zone : zones)
            if (base::same_name(word, zone.name) && !has_offset_) minutes_east_ = zone.minutes_east;
        const bool pm = base::same_name(word, "PM");
        if (hour_ && *hour_ <= 12 && (pm || base::same_name(word, "AM"))) hour_ = *hour_ % 12 + (pm ? 12 : 0);
    }

    [[nodiscard]] bool is_date_whole() const { return numbers_.size() >= (month_ ? 2U : 3U); }
    [[nodiscard]] bool at_offset() const {
        return hour_ && rest_.size() >= 2 && (rest_[0] == '+' || rest_[0] == '-') && is_digit(rest_[1]);
    }

    void read_offset() {
        const int sign = rest_.front() == '-' ? -1 : 1;
        rest_.remove_prefix(1);
        const Number number = take_number();
        const int hours = number.digits > 2 ? number.value / 100 : number.value;
        int minutes = number.digits > 2 ? number.value % 100 : 0;
        if (skip(':')) minutes = take_number().value;
        valid_ = valid_ && hours <= 14 && minutes <= 59;
        if (valid_) minutes_east_ = sign * (hours * 60 + minutes);
        has_offset_ = true;
    }

    [[nodiscard]] std::optional<std::chrono::sys_days> date(Time now) const {
        namespace chrono = std::chrono;
        if (numbers_.size() != (month_ ? 2U : 3U)) return std::nullopt;
        const bool year_first = numbers_.front().digits > 2 || numbers_.front().value > 31;
        const Number written_year = year_first ? numbers_.front() : numbers_.back();
        int day = (year_first ? numbers_.back() : numbers_.front()).value;
        int month = month_.value_or(numbers_[1].value);
        if (!month_ && !year_first && has_slashes_ && day <= 12) std::swap(day, month); // As in the USA.
        int year = written_year.value;
        if (written_year.digits == 2) {
            const int latest =
                static_cast<int>(chrono::year_month_day{chrono::floor<chrono::days>(now)}.year()) + 50;
            year = latest - (latest - year) % 100;
        } else if (written_year.digits != 4) {
            return std::nullopt;
        }
        if (day > 31 || month > 12) return std::nullopt;
        const auto whole = chrono::year{year} / month / day;
        return whole.ok() ? std::optional{chrono::sys_days{whole}} : std::nullopt;
    }

    std::string_view rest_;
    std::vector<Number> numbers_; ///< The day, the year, and the month unless it has a name.
    std::optional<int> month_;
    std::optional<int> hour_;
    int minute_ = 0;
    int second_ = 0;
    int minutes_east_ = 0;
    bool has_offset_ = false;
    bool has_slashes_ = false;
    bool valid_ = true;
};

} // namespace

std::optional<Time> parse_date(std::string_view text, Time now) {
    return DateParser{text}.parse(now);
}

std::optional<Time> find_date(const Headers& headers, std::string_view name, Time now) {
    for (const Header& header : headers)
        if (base::same_name(header.name, name)) return parse_date(header.value, now);
    return std::nullopt;
}

std::string format_date(Time time) {
    namespace chrono = std::chrono;
    const auto day = chrono::floor<chrono::days>(time);
    const chrono::year_month_day date{day};
    const chrono::hh_mm_ss clock{time - day};
    return fmt::format(
        "{}, {:02} {} {:04} {:02}:{:02}:{:02} GMT", weekday_names[chrono::weekday{day}.c_encoding()],
        static_cast<unsigned>(date.day()), month_names[static_cast<unsigned>(date.month()) - 1].substr(0, 3),
        static_cast<int>(date.year()), clock.hours().count(), clock.minutes().count(), clock.seconds().count());
}

} // namespace objectcache::http
