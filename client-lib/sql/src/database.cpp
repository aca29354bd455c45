#include "database.hpp"

#include "digest/digest.hpp"

#include <fmt/core.h>

namespace objectcache::sql {

std::string tag_of(Dialect dialect, std::string_view database, std::string_view table) {
    const bool sqlite = dialect == Dialect::Sqlite;
    std::string tag = (sqlite ? "sqlite/" : "mysql/") +
                      base::shortened_element(tag_element(sqlite ? std::string{database} : lower_case(database)));
    return table.empty() ? tag : tag + "/" + base::shortened_element(tag_element(lower_case(table)));
}

void check_parameters(const Query& query, std::size_t wanted, int number) {
    if (wanted != query.parameters().size())
        throw DatabaseError{
            ErrorCode::InvalidArgument, number,
            fmt::format("the statement needs {} parameters, and has {}", wanted, query.parameters().size())};
}

} // namespace objectcache::sql
