#include "base/packing.hpp"
#include "base/text.hpp"
#include "packing.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

namespace objectcache::sql {
namespace {

constexpr int format = 1;
constexpr std::size_t end_size = sizeof(std::uint32_t);

[[noreturn]] void refuse_bytes() {
    throw Error{ErrorCode::InvalidArgument, "the object is no SQL result of this release"};
}

template <class Unsigned>
void put_little_endian(std::string& out, Unsigned number) {
    for (std::size_t i = 0; i < sizeof number; ++i) out.push_back(static_cast<char>(number >> (8 * i)));
}

template <class Unsigned>
Unsigned little_endian(const char* bytes) {
    Unsigned number = 0;
    if constexpr (std::endian::native == std::endian::little) __builtin_memcpy(&number, bytes, sizeof number);
    else
        for (std::size_t i = 0; i < sizeof number; ++i)
            number |= Unsigned{static_cast<unsigned char>(bytes[i])} << (8 * i);
    return number;
}

void put_cell(std::string& out, const Cell& cell) {
    out.push_back(static_cast<char>(cell.type()));
    if (cell.type() == Type::Integer) put_little_endian(out, static_cast<std::uint64_t>(cell.integer()));
    else if (cell.type() == Type::Real) put_little_endian(out, std::bit_cast<std::uint64_t>(cell.real()));
    else if (!cell.is_null()) out += cell.text();
}

Cell cell_in(std::string_view bytes) {
    if (bytes.empty()) refuse_bytes();
    const auto type = static_cast<Type>(bytes[0]);
    if (type >= Type::Decimal && type <= Type::Blob) return {type, bytes.substr(1)};
    if (type == Type::Null) return {};
    if (type > Type::Blob || bytes.size() != 9) refuse_bytes();
    const auto number = little_endian<std::uint64_t>(bytes.data() + 1);
    return type == Type::Integer ? Cell{static_cast<std::int64_t>(number)} : Cell{std::bit_cast<double>(number)};
}

[[noreturn]] void refuse_place(const char* what, std::uint64_t index, std::uint64_t count) {
    throw Error{ErrorCode::NotFound,
                fmt::format("the result has no {} {}; it has {}, counted from 0", what, index, count)};
}

} // namespace

struct ResultSet::Parts {
    std::shared_ptr<const void> owner;
    std::string_view bytes;
    std::string_view ends;
    std::string_view cells;
    std::size_t width = 0; ///< Of the stored rows.
    std::uint64_t size = 0;
    std::vector<Column> columns;
    std::vector<std::size_t> picked;                        ///< For each column, the stored one.
    std::shared_ptr<const std::vector<std::uint32_t>> rows; ///< Null for all.
    std::uint64_t affected_rows = 0;
    std::int64_t last_insert_id = 0;

    static std::shared_ptr<Parts> over(std::shared_ptr<const void> owner, std::string_view bytes) {
        auto parts = std::make_shared<Parts>();
        parts->owner = std::move(owner);
        parts->bytes = bytes;
        base::Unpacker in{bytes};
        if (in.read<int>() != format || (parts->width = in.read<std::size_t>()) > bytes.size()) refuse_bytes();
        parts->columns.resize(parts->width);
        parts->picked.reserve(parts->width);
        for (Column& column : parts->columns) {
            in(column.name, column.type, column.ordering);
            parts->picked.push_back(parts->picked.size());
        }
        in(parts->ends, parts->cells);
        parts->size = parts->width == 0 ? 0 : parts->ends.size() / end_size / parts->width;
        return parts;
    }
};

void ResultBuilder::add(const Cell& cell) {
    put_cell(cells_, cell);
    if (cells_.size() >= UINT32_MAX) throw Error{ErrorCode::TooLarge, "the result has more than 4 GiB"};
    put_little_endian(ends_, static_cast<std::uint32_t>(cells_.size()));
}

ResultSet ResultBuilder::finish(std::uint64_t affected_rows, std::int64_t last_insert_id) && {
    std::string bytes;
    const base::Packer out{bytes};
    out(format, columns_.size());
    for (const Column& column : columns_) out(column.name, column.type, column.ordering);
    out(ends_, cells_);
    return Packing::read(std::move(bytes), affected_rows, last_insert_id);
}

ResultSet Packing::read(Object object) {
    const std::string_view bytes = object.text();
    return from(ResultSet{ResultSet::Parts::over(std::make_shared<Object>(std::move(object)), bytes)},
                ResultSource::Cache);
}

ResultSet Packing::read(std::string bytes, std::uint64_t affected_rows, std::int64_t last_insert_id) {
    const auto owner = std::make_shared<std::string>(std::move(bytes));
    const auto parts = ResultSet::Parts::over(owner, *owner);
    parts->affected_rows = affected_rows;
    parts->last_insert_id = last_insert_id;
    return ResultSet{parts};
}

std::string_view Packing::bytes_of(const ResultSet& result) {
    return result.parts_->bytes;
}

std::string pack_values(const std::vector<Value>& values) {
    std::string bytes;
    std::string one;
    for (const Value& value : values) {
        one.clear();
        put_cell(one, value.cell());
        base::Packer{bytes}(one);
    }
    return bytes;
}

std::vector<Value> unpack_values(std::string_view bytes) {
    std::vector<Value> values;
    for (base::Unpacker in{bytes}; !in.at_end();) values.emplace_back(cell_in(in.read<std::string_view>()));
    return values;
}

ResultSet::ResultSet(const std::vector<Column>& columns, const std::vector<std::vector<Value>>& rows) {
    ResultBuilder builder{columns};
    for (const std::vector<Value>& row : rows) {
        if (row.size() != columns.size())
            throw Error{ErrorCode::InvalidArgument,
                        fmt::format("a row has {} values for {} columns", row.size(), columns.size())};
        for (const Value& value : row) builder.add(value.cell());
    }
    *this = std::move(builder).finish();
}

const std::vector<Column>& ResultSet::columns() const noexcept {
    return parts_->columns;
}

std::uint64_t ResultSet::column_index(std::string_view name) const {
    for (std::size_t i = 0; i < parts_->columns.size(); ++i)
        if (parts_->columns[i].name == name) return i;
    throw Error{ErrorCode::NotFound, "the result has no column " + base::quote(name)};
}

std::uint64_t ResultSet::size() const noexcept {
    return parts_->size;
}

Cell ResultSet::at(std::uint64_t row, std::uint64_t column) const {
    const Parts& parts = *parts_;
    if (row >= parts.size) refuse_place("row", row, parts.size);
    if (column >= parts.picked.size()) refuse_place("column", column, parts.picked.size());
    const auto place = static_cast<std::size_t>(row);
    const std::size_t cell =
        (parts.rows ? (*parts.rows)[place] : place) * parts.width + parts.picked[static_cast<std::size_t>(column)];
    const char* ends = parts.ends.data() + cell * end_size;
    const std::uint32_t start = cell == 0 ? 0 : little_endian<std::uint32_t>(ends - end_size);
    const auto end = little_endian<std::uint32_t>(ends);
    if (start > end || end > parts.cells.size()) refuse_bytes();
    return cell_in({parts.cells.data() + start, end - start});
}

std::uint64_t ResultSet::affected_rows() const noexcept {
    return parts_->affected_rows;
}

std::int64_t ResultSet::last_insert_id() const noexcept {
    return parts_->last_insert_id;
}

ResultSet ResultSet::project(const std::vector<std::pair<std::uint64_t, std::string>>& columns) const {
    const auto parts = std::make_shared<Parts>(*parts_);
    parts->columns.clear();
    parts->picked.clear();
    for (const auto& [index, name] : columns) {
        if (index >= parts_->picked.size()) refuse_place("column", index, parts_->picked.size());
        const auto place = static_cast<std::size_t>(index);
        parts->columns.push_back({name, parts_->columns[place].type, parts_->columns[place].ordering});
        parts->picked.push_back(parts_->picked[place]);
    }
    return Packing::from(ResultSet{parts}, source_);
}

ResultSet ResultSet::select(std::vector<std::uint32_t> rows) const {
    for (std::uint32_t& row : rows) {
        if (row >= parts_->size) refuse_place("row", row, parts_->size);
        if (parts_->rows) row = (*parts_->rows)[row];
    }
    const auto parts = std::make_shared<Parts>(*parts_);
    parts->size = rows.size();
    parts->rows = std::make_shared<std::vector<std::uint32_t>>(std::move(rows));
    return Packing::from(ResultSet{parts}, source_);
}

} // namespace objectcache::sql
