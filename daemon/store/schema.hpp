#pragma once

#include "base/packing.hpp"

#include <string>
#include <vector>

namespace objectcache::store {

struct Record;

/// The fields of a record that a format adds to the journal's entries.
struct JournalFields {
    void (*pack)(const base::Packer&, const Record&) = nullptr;
    void (*unpack)(base::Unpacker&, Record&) = nullptr;
};

/// Takes a lambda such as `[](auto& each, auto& record) { each(record.size); }`.
template <class Code>
[[nodiscard]] JournalFields journalled(Code code) {
    return {code, code};
}

/// The step from one format of a database to the next.
struct Migration {
    /// Changes the tables. Foreign keys are not enforced meanwhile.
    std::string sql{};
    /// For the content only. An entry of an earlier format leaves these fields at their defaults.
    JournalFields journal{};
    /// SQL that computes values in rows which the journal may hold. It runs after the `sql` of all steps and after
    /// the journal's replay, so it sees every row, in the newest tables.
    std::string backfill{};
};

/// A database's steps, from an empty file on. Its format is the number of those that it has taken.
using Schema = std::vector<Migration>;

struct Schemas {
    Schema registry;
    Schema content;
    Schema outbox;
    Schema sets;
    Schema open_writes;
};

/// Those of this release.
[[nodiscard]] const Schemas& current_schemas();

} // namespace objectcache::store
