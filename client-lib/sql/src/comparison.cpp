#include "comparison.hpp"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cmath>

namespace objectcache::sql {
namespace {

using Order = std::partial_ordering;

/// MySQL sorts by the start of a longer text.
constexpr std::size_t longest_text = 250;

bool is_number(const Cell& cell) {
    return cell.type() == Type::Integer || cell.type() == Type::Real || cell.type() == Type::Decimal;
}

double to_double(const Cell& cell) {
    if (cell.type() != Type::Decimal) return cell.real();
    double number = NAN;
    std::from_chars(cell.text().data(), cell.text().data() + cell.text().size(), number);
    return number;
}

Order compare_digits(const Cell& left, const Cell& right) {
    struct Digits {
        explicit Digits(const Cell& cell) : text{cell.to_string()} {
            const std::size_t point = std::min(text.find('.'), text.size());
            const std::size_t first = std::min(text.find_first_not_of("-0"), point);
            fraction = text.substr(std::min(point + 1, text.size()));
            fraction.erase(fraction.find_last_not_of('0') + 1);
            negative = text[0] == '-' && (first != point || !fraction.empty());
            text = text.substr(first, point - first);
        }
        std::string text;
        std::string fraction;
        bool negative;
    };
    const Digits a{left};
    const Digits b{right};
    if (a.negative != b.negative) return b.negative <=> a.negative;
    const auto size = a.text.size() <=> b.text.size();
    const auto magnitude = std::is_neq(size)  ? size
                           : a.text != b.text ? a.text <=> b.text
                                              : a.fraction <=> b.fraction;
    return a.negative && std::is_neq(magnitude) ? (std::is_lt(magnitude) ? Order::greater : Order::less)
                                                : Order{magnitude};
}

/// SQLite compares an integer with a double exactly.
Order compare_in_sqlite(const Term& left, const Term& right) {
    const auto is_integer = [](const Term& term) { return term.cell.type() == Type::Integer; };
    const auto is_rough = [&](const Term& term) {
        const double number = to_double(term.cell);
        if (is_integer(term)) return std::abs(number) >= 0x1p53;
        // A short literal in sixteenths is read exactly.
        return term.cell.type() == Type::Decimal &&
               (term.cell.text().size() > 14 || number * 16 != std::trunc(number * 16));
    };
    const double a = to_double(left.cell);
    const double b = to_double(right.cell);
    if (left.cell == right.cell) return Order::equivalent;
    if ((is_rough(left) || is_rough(right)) && std::abs(a - b) <= std::abs(a) * 0x1p-48) return Order::unordered;
    return a <=> b;
}

bool is_plain_ascii(std::string_view text) {
    return !text.ends_with(' ') &&
           std::all_of(text.begin(), text.end(), [](char c) { return c >= ' ' && c <= '~'; });
}

/// "2024-02-29" or "2024-02-29 23:59:00".
bool is_date(std::string_view text) {
    constexpr std::string_view form = "0000-00-00 00:00:00";
    const auto fits = [](char c, char wanted) { return wanted == '0' ? c >= '0' && c <= '9' : c == wanted; };
    if ((text.size() != 10 && text.size() != form.size()) ||
        !std::equal(text.begin(), text.end(), form.begin(), fits))
        return false;
    const auto part = [&](std::size_t start, std::size_t size) {
        unsigned number = 0;
        if (start < text.size()) std::from_chars(text.data() + start, text.data() + start + size, number);
        return number;
    };
    const std::chrono::year_month_day day{std::chrono::year{static_cast<int>(part(0, 4))},
                                          std::chrono::month{part(5, 2)}, std::chrono::day{part(8, 2)}};
    return day.ok() && part(0, 4) >= 1000 && part(11, 2) < 24 && part(14, 2) < 60 && part(17, 2) < 60;
}

Order compare_dates(std::string_view left, std::string_view right) {
    const auto time = [](std::string_view text) { return text.size() > 10 ? text.substr(10) : " 00:00:00"; };
    const auto days = left.substr(0, 10) <=> right.substr(0, 10);
    return std::is_neq(days) ? days : time(left) <=> time(right);
}

/// To look a finer constant up in an index, MariaDB rounds it: `n = 1.5` finds 2.
bool fits_scale(const Column& column, std::string_view digits) {
    std::size_t scale = 0;
    if (const std::size_t comma = column.type.find(','); comma != std::string::npos)
        std::from_chars(column.type.data() + comma + 1, column.type.data() + column.type.size(), scale);
    const std::size_t point = digits.find('.');
    return digits.size() <= 30 &&
           (point == std::string_view::npos || digits.find_last_not_of('0') - point <= scale);
}

/// SQLite's storage classes, in their order.
int class_of(const Cell& cell) {
    return is_number(cell) ? 0 : cell.type() == Type::Text ? 1 : 2;
}

} // namespace

bool is_comparable(const Column& column, const Term& constant) {
    const Type type = constant.cell.type();
    switch (column.ordering) {
    case Ordering::SqliteNumber: // A decimal parameter reaches SQLite as text.
        return type == Type::Decimal ? constant.is_literal
                                     : is_number(constant.cell) && std::isfinite(constant.cell.real());
    case Ordering::SqliteText: return type == Type::Text;
    case Ordering::Exact:
        return type == Type::Integer || (type == Type::Decimal && fits_scale(column, constant.cell.text()));
    case Ordering::Double:
        return is_number(constant.cell) && (type != Type::Decimal || constant.cell.text().size() <= 30);
    case Ordering::Bytes: return type == Type::Blob || (type == Type::Text && is_plain_ascii(constant.cell.text()));
    case Ordering::Ascii: return type == Type::Text && is_plain_ascii(constant.cell.text());
    case Ordering::Date: return type == Type::Text && is_date(constant.cell.text());
    case Ordering::Unknown: break;
    }
    return false;
}

Order compare(Ordering ordering, const Term& left, const Term& right) {
    const Cell& a = left.cell;
    const Cell& b = right.cell;
    if (a.type() == Type::Integer && b.type() == Type::Integer && ordering != Ordering::Double &&
        ordering != Ordering::Unknown)
        return a.integer() <=> b.integer();
    switch (ordering) {
    case Ordering::SqliteNumber:
    case Ordering::SqliteText:
        if (class_of(a) != class_of(b)) return class_of(a) <=> class_of(b);
        if (is_number(a)) return compare_in_sqlite(left, right);
        // A numeric column's text has a collation that is not known here.
        return ordering == Ordering::SqliteText || a.type() == Type::Blob ? a.text() <=> b.text()
                                                                          : Order::unordered;
    case Ordering::Exact: return compare_digits(a, b);
    case Ordering::Double: return to_double(a) <=> to_double(b);
    case Ordering::Date: return compare_dates(a.text(), b.text());
    case Ordering::Ascii:
        if (!is_plain_ascii(a.text()) || !is_plain_ascii(b.text())) break;
        [[fallthrough]];
    case Ordering::Bytes:
        if (a.text().size() <= longest_text || b.text().size() <= longest_text) return a.text() <=> b.text();
        break;
    case Ordering::Unknown: break;
    }
    return Order::unordered;
}

} // namespace objectcache::sql
