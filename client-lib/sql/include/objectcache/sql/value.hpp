#pragma once

#include <objectcache/error.hpp>

#include <concepts>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace objectcache::sql {

enum class Type : std::uint8_t {
    Null,
    Integer,
    Real,
    Decimal, ///< Exact digits, such as "-12.50". An unsigned number beyond std::int64_t is one too.
    Text,    ///< Dates and times are text, as the database writes them.
    Blob,
};

/// A value in a result. It is a view, valid while its ResultSet, or a copy of that, lives.
class OBJECTCACHE_API Cell {
public:
    Cell() = default;
    explicit Cell(std::int64_t number) noexcept : type_{Type::Integer}, integer_{number} {}
    explicit Cell(double number) noexcept : type_{Type::Real}, real_{number} {}
    /// For Decimal, Text and Blob.
    Cell(Type type, std::string_view bytes) noexcept : type_{type}, bytes_{bytes} {}

    [[nodiscard]] Type type() const noexcept { return type_; }
    [[nodiscard]] bool is_null() const noexcept { return type_ == Type::Null; }

    // Each throws InvalidArgument for a value of another type.
    [[nodiscard]] std::int64_t integer() const {
        return type_ == Type::Integer ? integer_ : (refuse("an integer"), 0);
    }
    /// An integer will do.
    [[nodiscard]] double real() const {
        return type_ == Type::Real      ? real_
               : type_ == Type::Integer ? static_cast<double>(integer_)
                                        : (refuse("a real"), 0);
    }
    /// The bytes of a Text, Blob or Decimal.
    [[nodiscard]] std::string_view text() const { return type_ >= Type::Decimal ? bytes_ : (refuse("text"), ""); }

    /// Any value, for display: "NULL", a number's shortest exact digits, or the bytes.
    [[nodiscard]] std::string to_string() const;

    /// The same type and content. This is not SQL's equality.
    friend bool operator==(const Cell&, const Cell&) = default;

private:
    [[noreturn]] void refuse(const char* wanted) const;

    Type type_ = Type::Null;
    std::int64_t integer_ = 0;
    double real_ = 0;
    std::string_view bytes_{};
};

/// A value that owns its bytes, such as a statement's parameter.
class OBJECTCACHE_API Value {
public:
    Value() = default;
    Value(std::nullptr_t) {}
    template <std::integral Integer>
    Value(Integer number) {
        if (std::in_range<std::int64_t>(+number)) number_ = Cell{static_cast<std::int64_t>(number)};
        else *this = Value{Cell{Type::Decimal, std::to_string(+number)}};
    }
    Value(double number) : number_{number} {}
    Value(std::string text) : number_{Type::Text, {}}, bytes_{std::move(text)} {}
    Value(std::string_view text) : Value{std::string{text}} {}
    Value(const char* text) : Value{std::string{text}} {}
    Value(const Cell& cell)
        : number_{cell.type() >= Type::Decimal ? Cell{cell.type(), {}} : cell}, bytes_{cell.type() >= Type::Decimal
                                                                                           ? cell.text()
                                                                                           : ""} {}
    template <class T>
    Value(const std::optional<T>& maybe) : Value{maybe ? Value{*maybe} : Value{}} {}

    [[nodiscard]] static Value blob(std::string_view bytes) { return Cell{Type::Blob, bytes}; }
    /// Throws InvalidArgument unless it is digits, with or without a sign and a point. SQLite has no such type, and
    /// gets text.
    [[nodiscard]] static Value decimal(std::string_view digits);

    /// Valid while this lives unchanged.
    [[nodiscard]] Cell cell() const noexcept {
        return number_.type() >= Type::Decimal ? Cell{number_.type(), bytes_} : number_;
    }

    friend bool operator==(const Value&, const Value&) = default;

private:
    Cell number_{}; ///< Has the type of any value.
    std::string bytes_{};
};

} // namespace objectcache::sql
