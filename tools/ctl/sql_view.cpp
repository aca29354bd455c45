#include "sql_view.hpp"

#include "output.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <cmath>

namespace objectcache::ctl {
namespace {

using OrderedJson = nlohmann::ordered_json;
using sql::Type;

std::string hex_of(std::string_view bytes) {
    std::string hex;
    for (const char byte : bytes) hex += fmt::format("{:02x}", static_cast<unsigned char>(byte));
    return hex;
}

bool is_utf8(const OrderedJson& text) {
    return text.dump(-1, ' ', true, OrderedJson::error_handler_t::ignore) ==
           text.dump(-1, ' ', true, OrderedJson::error_handler_t::replace);
}

OrderedJson json_of(const sql::Cell& cell) {
    if (cell.is_null()) return nullptr;
    if (cell.type() == Type::Integer) return cell.integer();
    if (cell.type() == Type::Real && std::isfinite(cell.real())) return cell.real();
    OrderedJson text = cell.to_string();
    return cell.type() != Type::Blob && is_utf8(text) ? text : OrderedJson{{"hex", hex_of(cell.text())}};
}

} // namespace

void show_result(const sql::ResultSet& result) {
    const std::vector<sql::Column>& columns = result.columns();
    if (columns.empty()) return print_line(counted(result.affected_rows(), "row") + " changed");

    // The names are a row, since a heading that begins with '>' would lose that.
    TextTable table;
    std::vector<std::string> cells;
    for (const sql::Column& column : columns) cells.push_back(column.name);
    table.add(cells);
    for (const sql::Row row : result) {
        for (std::size_t i = 0; i < columns.size(); ++i)
            cells[i] = row[i].type() == Type::Blob ? "x'" + hex_of(row[i].text()) + "'" : row[i].to_string();
        table.add(cells);
    }
    print(table.text());
    flush_output();
    constexpr std::array sources{"the database", "the cache", "the cache, expired"};
    print_message(fmt::format("{} from {}", counted(result.size(), "row"),
                              sources.at(static_cast<std::size_t>(result.source()))));
}

void print_json(const sql::ResultSet& result) {
    OrderedJson names = OrderedJson::array();
    OrderedJson types = OrderedJson::array();
    OrderedJson rows = OrderedJson::array();
    for (const sql::Column& column : result.columns()) {
        names.push_back(column.name);
        types.push_back(column.type);
    }
    for (const sql::Row row : result) {
        OrderedJson& cells = rows.emplace_back(OrderedJson::array());
        for (std::size_t i = 0; i < names.size(); ++i) cells.push_back(json_of(row[i]));
    }
    const OrderedJson all{{"columns", names},
                          {"types", types},
                          {"rows", rows},
                          {"source", result.source() == sql::ResultSource::Database ? "database" : "cache"},
                          {"stale", result.source() == sql::ResultSource::StaleCache},
                          {"affected_rows", result.affected_rows()},
                          {"last_insert_id", result.last_insert_id()}};
    print_line(all.dump(-1, ' ', true, OrderedJson::error_handler_t::replace));
}

} // namespace objectcache::ctl
