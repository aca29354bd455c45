#pragma once

// A result as bytes that can be read in place. docs/storage.md describes them.

#include <objectcache/object.hpp>
#include <objectcache/sql/result_set.hpp>

namespace objectcache::sql {

/// Collects a result, cell by cell.
class ResultBuilder {
public:
    explicit ResultBuilder(std::vector<Column> columns = {}) : columns_{std::move(columns)} {}

    /// Throws TooLarge past 4 GiB.
    void add(const Cell& cell);
    [[nodiscard]] ResultSet finish(std::uint64_t affected_rows = 0, std::int64_t last_insert_id = 0) &&;

private:
    std::vector<Column> columns_;
    std::string ends_;
    std::string cells_;
};

struct Packing {
    /// Both throw InvalidArgument for other bytes.
    [[nodiscard]] static ResultSet read(Object object);
    [[nodiscard]] static ResultSet read(std::string bytes, std::uint64_t affected_rows = 0,
                                        std::int64_t last_insert_id = 0);
    /// Of a result that is neither projected nor selected from.
    [[nodiscard]] static std::string_view bytes_of(const ResultSet& result);
    [[nodiscard]] static ResultSet from(ResultSet result, ResultSource source) {
        result.source_ = source;
        return result;
    }
};

/// Values as one row, for keys and lists. Equal values give equal bytes, and no others do.
[[nodiscard]] std::string pack_values(const std::vector<Value>& values);
[[nodiscard]] std::vector<Value> unpack_values(std::string_view bytes);

} // namespace objectcache::sql
