#pragma once

// Values and columns, between this library and MariaDB Connector/C.

#include "packing.hpp"

#include <mysql.h>

#include <span>

namespace objectcache::sql {

/// It points into the values.
class Parameters {
public:
    explicit Parameters(const std::vector<Value>& values);
    Parameters(const Parameters&) = delete;
    Parameters& operator=(const Parameters&) = delete;

    [[nodiscard]] MYSQL_BIND* binds() { return binds_.data(); }

private:
    struct Number {
        std::int64_t integer = 0;
        double real = 0;
    };

    std::vector<Number> numbers_;
    std::vector<MYSQL_BIND> binds_;
};

/// Has MySQL's VECTOR, which Connector/C cannot read, taken for the BLOB that it is sent as. A statement needs this
/// before its result is stored.
void take_vectors_for_blobs(std::span<MYSQL_FIELD> fields);

// Both take a result that has been stored whole.
[[nodiscard]] ResultBuilder text_rows(MYSQL_RES* rows, bool with_orderings);
[[nodiscard]] ResultBuilder prepared_rows(MYSQL_STMT* statement, bool with_orderings);

} // namespace objectcache::sql
