#pragma once

#include "tokens.hpp"

namespace objectcache::sql {

/// A constant in a condition.
struct Operand {
    Value literal{};
    std::optional<std::size_t> parameter{}; ///< In its place, the parameter at this position.
};

/// One of the conditions that a WHERE joins with AND.
struct Condition {
    enum class Kind { Less, LessOrEqual, Greater, GreaterOrEqual, Unequal, In, IsNull, IsNotNull };

    std::string column{};
    Kind kind = Kind::In; ///< `=` is In with one operand.
    std::vector<Operand> operands{};
};

/// `SELECT columns FROM table [WHERE ...] [ORDER BY columns]`, and nothing else.
struct Selection {
    struct Item {
        std::string column{}; ///< Empty for `*`.
        std::optional<std::string> alias{};
    };
    struct Order {
        std::string column{};
        bool descending = false;

        friend bool operator==(const Order&, const Order&) = default;
    };

    std::vector<Item> items{};
    std::string table{}; ///< As written.
    /// The same statement with `*` for its columns.
    std::string widened{};
    /// Empty if the WHERE is more than a conjunction of comparisons with constants.
    std::optional<std::vector<Condition>> conditions{};
    std::size_t parameters = 0; ///< How many the conditions have.
    std::vector<Order> order{};
};

/// Empty for any other statement, and if anything after FROM could mean one of the aliases.
[[nodiscard]] std::optional<Selection> selection_of(Dialect dialect, std::span<const Token> tokens);

} // namespace objectcache::sql
