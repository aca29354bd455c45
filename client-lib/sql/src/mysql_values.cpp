#include "mysql_values.hpp"

#include <fmt/core.h>

#include <charconv>
#include <cstring>

namespace objectcache::sql {
namespace {

using Fields = std::span<const MYSQL_FIELD>;

constexpr unsigned binary_charset = 63;
/// The `decimals` of a floating-point column that names none.
constexpr unsigned unfixed_decimals = 31;

bool is_integer(const MYSQL_FIELD& field) {
    return field.type == MYSQL_TYPE_TINY || field.type == MYSQL_TYPE_SHORT || field.type == MYSQL_TYPE_INT24 ||
           field.type == MYSQL_TYPE_LONG || field.type == MYSQL_TYPE_LONGLONG;
}

bool is_decimal(const MYSQL_FIELD& field) {
    return field.type == MYSQL_TYPE_NEWDECIMAL || field.type == MYSQL_TYPE_DECIMAL;
}

bool is_real(const MYSQL_FIELD& field) {
    return field.type == MYSQL_TYPE_FLOAT || field.type == MYSQL_TYPE_DOUBLE;
}

bool is_varying(const MYSQL_FIELD& field) {
    return field.type == MYSQL_TYPE_VARCHAR ||
           (field.type >= MYSQL_TYPE_TINY_BLOB && field.type <= MYSQL_TYPE_VAR_STRING);
}

bool is_bytes(const MYSQL_FIELD& field) {
    return field.type == MYSQL_TYPE_BIT || field.type == MYSQL_TYPE_GEOMETRY ||
           ((is_varying(field) || field.type == MYSQL_TYPE_STRING) && field.charsetnr == binary_charset);
}

std::string type_name(const MYSQL_FIELD& field) {
    const bool is_unsigned = (field.flags & UNSIGNED_FLAG) != 0;
    const std::string sign = is_unsigned ? " UNSIGNED" : "";
    const std::string fraction =
        field.decimals >= 1 && field.decimals <= 6 ? fmt::format("({})", field.decimals) : "";
    if ((field.flags & (ENUM_FLAG | SET_FLAG)) != 0) return (field.flags & ENUM_FLAG) != 0 ? "ENUM" : "SET";
    if (is_decimal(field))
        return fmt::format("DECIMAL({},{}){}", field.length - (is_unsigned ? 0 : 1) - (field.decimals != 0 ? 1 : 0),
                           field.decimals, sign);
    switch (field.type) {
    case MYSQL_TYPE_TINY: return "TINYINT" + sign;
    case MYSQL_TYPE_SHORT: return "SMALLINT" + sign;
    case MYSQL_TYPE_INT24: return "MEDIUMINT" + sign;
    case MYSQL_TYPE_LONG: return "INT" + sign;
    case MYSQL_TYPE_LONGLONG: return "BIGINT" + sign;
    case MYSQL_TYPE_FLOAT: return "FLOAT";
    case MYSQL_TYPE_DOUBLE: return "DOUBLE";
    case MYSQL_TYPE_NULL: return "NULL";
    case MYSQL_TYPE_YEAR: return "YEAR";
    case MYSQL_TYPE_NEWDATE:
    case MYSQL_TYPE_DATE: return "DATE";
    case MYSQL_TYPE_TIME: return "TIME" + fraction;
    case MYSQL_TYPE_DATETIME: return "DATETIME" + fraction;
    case MYSQL_TYPE_TIMESTAMP: return "TIMESTAMP" + fraction;
    case MYSQL_TYPE_BIT: return fmt::format("BIT({})", field.length);
    case MYSQL_TYPE_JSON: return "JSON";
    case MYSQL_TYPE_GEOMETRY: return "GEOMETRY";
    case MYSQL_TYPE_STRING: return is_bytes(field) ? "BINARY" : "CHAR";
    case MYSQL_TYPE_VARCHAR:
    case MYSQL_TYPE_VAR_STRING: return is_bytes(field) ? "VARBINARY" : "VARCHAR";
    default: return is_bytes(field) ? "BLOB" : "TEXT";
    }
}

Ordering ordering_of(const MYSQL_FIELD& field) {
    if ((field.flags & (ENUM_FLAG | SET_FLAG)) != 0) return Ordering::Unknown;
    if (is_integer(field) || is_decimal(field)) return Ordering::Exact;
    // A DOUBLE(M,D) is compared to within its last digit.
    if (field.type == MYSQL_TYPE_DOUBLE && field.decimals >= unfixed_decimals) return Ordering::Double;
    if (field.type == MYSQL_TYPE_DATE || (field.type == MYSQL_TYPE_DATETIME && field.decimals == 0))
        return Ordering::Date;
    if (!is_varying(field)) return Ordering::Unknown;
    // The flag marks a _bin collation. Which character set, and whether it pads, the server does not say.
    return is_bytes(field)                    ? Ordering::Bytes
           : (field.flags & BINARY_FLAG) != 0 ? Ordering::Ascii
                                              : Ordering::Unknown;
}

ResultBuilder builder_for(Fields fields, bool with_orderings) {
    std::vector<Column> columns;
    for (const MYSQL_FIELD& field : fields)
        columns.push_back({{field.name, field.name_length},
                           type_name(field),
                           with_orderings ? ordering_of(field) : Ordering::Unknown});
    return ResultBuilder{std::move(columns)};
}

Cell cell_of(const MYSQL_FIELD& field, std::string_view text) {
    const char* end = text.data() + text.size();
    if (is_integer(field) || field.type == MYSQL_TYPE_YEAR) {
        std::int64_t number = 0;
        return std::from_chars(text.data(), end, number).ec == std::errc{} ? Cell{number}
                                                                           : Cell{Type::Decimal, text};
    }
    if (!is_real(field))
        return {is_decimal(field) ? Type::Decimal : is_bytes(field) ? Type::Blob : Type::Text, text};
    double number = 0;
    std::from_chars(text.data(), end, number);
    return Cell{number};
}

/// Where Connector/C puts one column of a row.
struct Slot {
    std::string buffer;
    unsigned long size = 0;
    my_bool is_null = 0;

    [[nodiscard]] Cell cell(const MYSQL_FIELD& field) const {
        if (is_null != 0) return {};
        if (!is_real(field)) return cell_of(field, std::string_view{buffer}.substr(0, size));
        double number = 0;
        std::memcpy(&number, buffer.data(), sizeof number);
        // A FLOAT of 0.1 is to read as 0.1.
        return field.type == MYSQL_TYPE_FLOAT ? cell_of(field, fmt::format("{}", static_cast<float>(number)))
                                              : Cell{number};
    }
};

} // namespace

Parameters::Parameters(const std::vector<Value>& values) : numbers_(values.size()), binds_(values.size()) {
    for (std::size_t i = 0; i < values.size(); ++i) {
        const Cell cell = values[i].cell();
        MYSQL_BIND& bind = binds_[i];
        if (cell.is_null()) {
            bind.buffer_type = MYSQL_TYPE_NULL;
        } else if (cell.type() == Type::Integer) {
            bind.buffer_type = MYSQL_TYPE_LONGLONG;
            bind.buffer = &(numbers_[i].integer = cell.integer());
        } else if (cell.type() == Type::Real) {
            bind.buffer_type = MYSQL_TYPE_DOUBLE;
            bind.buffer = &(numbers_[i].real = cell.real());
        } else {
            bind.buffer_type = cell.type() == Type::Decimal ? MYSQL_TYPE_NEWDECIMAL
                               : cell.type() == Type::Blob  ? MYSQL_TYPE_BLOB
                                                            : MYSQL_TYPE_STRING;
            bind.buffer = const_cast<char*>(cell.text().data());
            bind.buffer_length = cell.text().size();
        }
    }
}

void take_vectors_for_blobs(std::span<MYSQL_FIELD> fields) {
    constexpr int vector_type = 242;
    for (MYSQL_FIELD& field : fields)
        if (static_cast<int>(field.type) == vector_type) field.type = MYSQL_TYPE_BLOB;
}

ResultBuilder text_rows(MYSQL_RES* rows, bool with_orderings) {
    const std::span fields{mysql_fetch_fields(rows), mysql_num_fields(rows)};
    take_vectors_for_blobs(fields);
    ResultBuilder builder = builder_for(fields, with_orderings);
    while (const char* const* row = mysql_fetch_row(rows)) {
        const unsigned long* sizes = mysql_fetch_lengths(rows);
        for (std::size_t i = 0; i < fields.size(); ++i)
            builder.add(row[i] == nullptr ? Cell{} : cell_of(fields[i], {row[i], sizes[i]}));
    }
    return builder;
}

ResultBuilder prepared_rows(MYSQL_STMT* statement, bool with_orderings) {
    const Fields fields{mariadb_stmt_fetch_fields(statement), mysql_stmt_field_count(statement)};
    ResultBuilder builder = builder_for(fields, with_orderings);
    std::vector<Slot> slots(fields.size());
    std::vector<MYSQL_BIND> binds(fields.size());
    for (std::size_t i = 0; i < fields.size(); ++i) {
        // The rest is room for a number or time as text, with the most zeros that ZEROFILL can ask for.
        slots[i].buffer.resize(fields[i].max_length + 256);
        binds[i].buffer_type = is_real(fields[i]) ? MYSQL_TYPE_DOUBLE : MYSQL_TYPE_STRING;
        binds[i].buffer = slots[i].buffer.data();
        binds[i].buffer_length = slots[i].buffer.size();
        binds[i].length = &slots[i].size;
        binds[i].is_null = &slots[i].is_null;
    }
    int outcome = mysql_stmt_bind_result(statement, binds.data()) != 0 ? 1 : 0;
    while (outcome == 0 && (outcome = mysql_stmt_fetch(statement)) == 0)
        for (std::size_t i = 0; i < fields.size(); ++i) builder.add(slots[i].cell(fields[i]));
    if (outcome != MYSQL_NO_DATA) throw Error{ErrorCode::Failed, "MariaDB Connector/C could not convert a row"};
    return builder;
}

} // namespace objectcache::sql
