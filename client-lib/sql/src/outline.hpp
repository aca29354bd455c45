#pragma once

#include "tokens.hpp"

#include <set>

namespace objectcache::sql {

/// A table or function as a statement names it, in small letters.
struct Reference {
    std::string schema{}; ///< Empty if it is not qualified.
    std::string name{};
    bool written = false;
};

/// What can be told of a statement, or of a view's or trigger's body, from its tokens alone.
struct Outline {
    enum class Kind {
        Read,
        Write,
        Schema,
        Temporary,   ///< Makes or drops a temporary table.
        Transaction, ///< Also LOCK and UNLOCK.
        Setting,
        Inspection, ///< SHOW, EXPLAIN and the like.
        Opaque,     ///< It may do anything.
    };

    Kind kind = Kind::Opaque;
    /// It locks, or depends on more than its tables: the time, chance, the session, or a function that may.
    bool is_volatile = false;
    /// It asks about the statement before it, as FOUND_ROWS() does.
    bool looks_back = false;
    /// It has CALL or EXECUTE, or a comment that MySQL executes.
    bool hides_code = false;
    std::vector<Reference> tables{};
    /// Those that are not known to be pure.
    std::vector<Reference> functions{};
    /// The others. A server that lacks one may have a stored function of that name.
    std::set<std::string> pure_functions{};
    std::set<std::string> common_tables{};
    /// Every word and quoted name, in small letters.
    std::set<std::string> names{};
    /// Those that stand before a dot.
    std::set<std::string> qualifiers{};
    /// Those in an expression that MySQL makes a date of. A TIME then takes today's.
    std::set<std::string> dated{};
};

/// Whether a SET with these names may change the server's defaults.
[[nodiscard]] bool names_default(const std::set<std::string>& names);

[[nodiscard]] Outline outline_of(Dialect dialect, std::span<const Token> tokens);

} // namespace objectcache::sql
