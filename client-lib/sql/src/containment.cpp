#include "containment.hpp"

#include "analysis.hpp"
#include "comparison.hpp"

#include <numeric>

namespace objectcache::sql {
namespace {

using ConditionKind = Condition::Kind;

/// Thrown where the database might not agree.
struct Unprovable {};

/// A condition with its column found and its parameters filled in.
struct Test {
    std::uint64_t column;
    const Column* description;
    ConditionKind kind;
    std::vector<Term> constants{};

    [[nodiscard]] bool is_repeatable() const {
        const Ordering ordering = description->ordering;
        // In MySQL, a date of zeros can pass for NULL.
        if (constants.empty()) return ordering != Ordering::Unknown && ordering != Ordering::Date;
        const auto fits = [&](const Term& term) { return is_comparable(*description, term); };
        return std::all_of(constants.begin(), constants.end(), fits);
    }

    [[nodiscard]] bool is_same(const Test& other) const {
        const auto same = [](const Term& a, const Term& b) {
            return a.cell == b.cell && a.is_literal == b.is_literal;
        };
        return column == other.column && kind == other.kind &&
               std::equal(constants.begin(), constants.end(), other.constants.begin(), other.constants.end(), same);
    }

    [[nodiscard]] std::partial_ordering against(const Term& value, const Term& constant) const {
        const auto order = compare(description->ordering, value, constant);
        if (order == std::partial_ordering::unordered) throw Unprovable{};
        return order;
    }

    [[nodiscard]] bool passes(const Term& value) const {
        if (value.cell.is_null()) return kind == ConditionKind::IsNull;
        switch (kind) {
        case ConditionKind::Less: return std::is_lt(against(value, constants[0]));
        case ConditionKind::LessOrEqual: return std::is_lteq(against(value, constants[0]));
        case ConditionKind::Greater: return std::is_gt(against(value, constants[0]));
        case ConditionKind::GreaterOrEqual: return std::is_gteq(against(value, constants[0]));
        case ConditionKind::Unequal: return std::is_neq(against(value, constants[0]));
        case ConditionKind::In:
            return std::any_of(constants.begin(), constants.end(),
                               [&](const Term& c) { return std::is_eq(against(value, c)); });
        case ConditionKind::IsNull: return false;
        case ConditionKind::IsNotNull: break;
        }
        return true;
    }

    /// Whether every value that passes this passes `wider`.
    [[nodiscard]] bool implies(const Test& wider) const {
        if (is_same(wider)) return true;
        if (column != wider.column || !is_repeatable() || !wider.is_repeatable() || kind == ConditionKind::IsNull)
            return false;
        if (wider.kind == ConditionKind::IsNotNull) return true;
        if (kind == ConditionKind::In)
            return std::all_of(constants.begin(), constants.end(), [&](const Term& c) { return wider.passes(c); });
        if (wider.kind == ConditionKind::Unequal) return !passes(wider.constants[0]);

        const auto is_upper = [](ConditionKind k) {
            return k == ConditionKind::Less || k == ConditionKind::LessOrEqual;
        };
        const auto is_lower = [](ConditionKind k) {
            return k == ConditionKind::Greater || k == ConditionKind::GreaterOrEqual;
        };
        if (!(is_upper(kind) && is_upper(wider.kind)) && !(is_lower(kind) && is_lower(wider.kind))) return false;
        const bool strict = kind == ConditionKind::Less || kind == ConditionKind::Greater;
        return wider.passes(constants[0]) || (strict && std::is_eq(against(constants[0], wider.constants[0])));
    }
};

std::uint64_t column_of(const ResultSet& result, std::string_view name) {
    const auto column = find_column(result, name);
    if (!column) throw Unprovable{};
    return *column;
}

std::vector<Test> tests_of(const Query& query, const ResultSet& cached) {
    const Selection& selection = *Analysis::of(query).selection;
    if (!selection.conditions || selection.parameters != query.parameters().size()) throw Unprovable{};
    std::vector<Test> tests;
    for (const Condition& condition : *selection.conditions) {
        const std::uint64_t column = column_of(cached, condition.column);
        Test& test =
            tests.emplace_back(Test{column, &cached.columns()[static_cast<std::size_t>(column)], condition.kind});
        for (const Operand& operand : condition.operands)
            test.constants.push_back(operand.parameter ? Term{query.parameters()[*operand.parameter].cell()}
                                                       : Term{operand.literal.cell(), true});
    }
    return tests;
}

/// Rows that tie could come in either order, so they are unprovable too.
void sort(std::vector<std::uint32_t>& rows, const std::vector<Selection::Order>& order, const ResultSet& cached) {
    std::vector<std::pair<Test, bool>> keys;
    for (const Selection::Order& each : order) {
        const std::uint64_t column = column_of(cached, each.column);
        keys.push_back(
            {{column, &cached.columns()[static_cast<std::size_t>(column)], ConditionKind::In}, each.descending});
        if (keys.back().first.description->ordering == Ordering::Unknown) throw Unprovable{};
    }
    std::sort(rows.begin(), rows.end(), [&](std::uint32_t first, std::uint32_t second) {
        for (const auto& [key, descending] : keys) {
            const Cell a = cached.at(first, key.column);
            const Cell b = cached.at(second, key.column);
            const std::partial_ordering found =
                a.is_null() || b.is_null() ? b.is_null() <=> a.is_null() : key.against({a}, {b});
            if (std::is_neq(found)) return descending ? std::is_gt(found) : std::is_lt(found);
        }
        if (first != second) throw Unprovable{};
        return false;
    });
}

ResultSet narrow(const Query& query, const Query& wider, const ResultSet& cached) {
    const Selection& ours = *Analysis::of(query).selection;
    const Selection& theirs = *Analysis::of(wider).selection;
    if (ours.table != theirs.table || (ours.order.empty() && !theirs.order.empty())) throw Unprovable{};
    std::vector<Test> tests = tests_of(query, cached);
    const std::vector<Test> met = tests_of(wider, cached);
    for (const Test& needed : met)
        if (std::none_of(tests.begin(), tests.end(), [&](const Test& test) { return test.implies(needed); }))
            throw Unprovable{};

    // What the database has tested already need not be repeatable here.
    std::erase_if(tests, [&](const Test& test) {
        return std::any_of(met.begin(), met.end(), [&](const Test& done) { return test.is_same(done); });
    });
    if (!std::all_of(tests.begin(), tests.end(), [](const Test& test) { return test.is_repeatable(); }))
        throw Unprovable{};

    std::vector<std::uint32_t> rows(static_cast<std::size_t>(cached.size()));
    std::iota(rows.begin(), rows.end(), 0U);
    for (const Test& test : tests)
        std::erase_if(rows, [&](std::uint32_t row) { return !test.passes({cached.at(row, test.column)}); });
    if (ours.order != theirs.order) sort(rows, ours.order, cached);
    return cached.select(std::move(rows));
}

} // namespace

std::optional<std::uint64_t> find_column(const ResultSet& result, std::string_view name) {
    const auto& columns = result.columns();
    const auto is_it = [&](const Column& column) { return same_name(column.name, name); };
    if (std::count_if(columns.begin(), columns.end(), is_it) != 1) return std::nullopt;
    return std::find_if(columns.begin(), columns.end(), is_it) - columns.begin();
}

std::optional<ResultSet> rows_within(const Query& query, const Query& wider, const ResultSet& cached) {
    if (!Analysis::of(query).selection || !Analysis::of(wider).selection) return std::nullopt;
    try {
        return narrow(query, wider, cached);
    } catch (const Unprovable&) {
        return std::nullopt;
    }
}

} // namespace objectcache::sql
