#include "outline.hpp"

#include "vocabulary.hpp"

namespace objectcache::sql {
namespace {

using StatementKind = Outline::Kind;

/// A string can be a name too: in SQLite, and in MySQL under ANSI_QUOTES.
bool may_be_name(Dialect dialect, const Token& token) {
    return token.kind <= Token::Kind::Name ||
           (token.kind == Token::Kind::String && (dialect == Dialect::Sqlite || token.text[0] == '"'));
}

/// How far ahead the parenthesis that is `ahead` ends, or the tokens do.
std::ptrdiff_t past_group(const Cursor& at, std::ptrdiff_t ahead) {
    for (int depth = 0; !at.peek(ahead).text.empty(); ++ahead) {
        depth += at.peek(ahead).text == "(" ? 1 : at.peek(ahead).text == ")" ? -1 : 0;
        if (depth <= 0) return ahead + 1;
    }
    return ahead;
}

/// The statement that follows a WITH's tables.
StatementKind kind_after_with(Cursor at) {
    for (int depth = 0; !at.at_end(); at.next()) {
        depth += at.is("(") ? 1 : at.is(")") ? -1 : 0;
        if (depth == 0 && at.is("select values")) break;
        if (depth == 0 && at.is("insert update delete replace") && at.is(")", -1)) return StatementKind::Write;
    }
    return StatementKind::Read;
}

StatementKind mysql_kind(const Cursor& at, const std::set<std::string>& names) {
    if (at.is("( table do")) return StatementKind::Read;
    if (at.is("begin")) return at.is("not", 1) ? StatementKind::Opaque : StatementKind::Transaction;
    if (at.is("lock unlock") || (at.is("start") && at.is("transaction", 1))) return StatementKind::Transaction;
    if (at.is("show help check checksum get")) return StatementKind::Inspection;
    if (at.is("explain describe desc"))
        return names.contains("analyze") ? StatementKind::Opaque : StatementKind::Inspection;
    if (at.is("use")) return StatementKind::Setting;
    if (at.is("set"))
        return at.is("statement", 1) || names_default(names) ? StatementKind::Opaque : StatementKind::Setting;
    const std::ptrdiff_t object = at.is("or", 1) ? 3 : 1;
    if (!at.is("create alter drop rename truncate") || at.is("user role server", object))
        return StatementKind::Opaque;
    return at.is("temporary", object) ? StatementKind::Temporary : StatementKind::Schema;
}

StatementKind kind_of(Dialect dialect, const Cursor& at, const std::set<std::string>& names) {
    if (at.is("select values")) return StatementKind::Read;
    if (at.is("with")) return kind_after_with(at);
    if (at.is("insert update delete replace")) return StatementKind::Write;
    if (at.is("commit rollback savepoint release")) return StatementKind::Transaction;
    if (dialect == Dialect::MySql) return mysql_kind(at, names);
    if (at.is("begin end")) return StatementKind::Transaction;
    if (at.is("explain")) return at.is("pragma", 1) ? StatementKind::Setting : StatementKind::Inspection;
    if (at.is("pragma attach detach")) return StatementKind::Setting;
    return at.is("create") && at.is("temp temporary", 1) ? StatementKind::Temporary : StatementKind::Schema;
}

bool makes_time(const Cursor& at) {
    return (at.is("time maketime sec_to_time timediff") && at.is("(", 1)) ||
           (at.is("time") && (at.is("as", -1) || at.peek(1).kind == Token::Kind::String));
}

void note_dated(Cursor at, Outline& outline) {
    struct Group {
        std::size_t start; ///< Of its tokens in `inside`.
        bool is_cast;
        bool wants_date;
    };
    std::vector<Group> groups;
    std::vector<Cursor> inside;
    for (; !at.at_end(); at.next()) {
        if (at.is("(")) groups.push_back({inside.size(), at.is("cast convert", -1), wants_date(at.peek(-1).text)});
        if (groups.empty()) continue;
        Group& group = groups.back();
        if (group.is_cast && at.is("date datetime") && at.is("as ,", -1)) group.wants_date = true;
        if (may_be_name(Dialect::MySql, at.peek())) inside.push_back(at);
        if (!at.is(")")) continue;
        for (; group.wants_date && inside.size() > group.start; inside.pop_back()) {
            outline.dated.insert(lower_case(unquoted(inside.back().peek())));
            outline.is_volatile = outline.is_volatile || makes_time(inside.back());
        }
        groups.pop_back();
    }
}

/// One pass, which knows for each open parenthesis whether a table comes next.
class Scanner {
public:
    Scanner(Dialect dialect, std::span<const Token> tokens) : dialect_{dialect}, at_{tokens} {}

    Outline run() {
        const Cursor start = at_;
        note_names(start);
        if (dialect_ == Dialect::MySql) note_dated(start, outline_);
        while (!at_.at_end()) step();
        outline_.kind = kind_of(dialect_, start, outline_.names);
        if (start.is("get") ||
            (start.is("show") && (outline_.names.contains("warnings") || outline_.names.contains("errors"))))
            outline_.looks_back = true;
        if (outline_.hides_code && (outline_.kind != StatementKind::Schema || hides_temporary_))
            outline_.kind = StatementKind::Opaque;
        outline_.is_volatile = outline_.is_volatile || start.is("do") || !outline_.functions.empty();
        return std::move(outline_);
    }

private:
    struct Level {
        bool is_query = false;    ///< FROM begins a clause here, and is no part of a function's syntax.
        bool writes = false;      ///< The tables that it lists may be changed.
        bool in_tables = false;   ///< A comma brings another table.
        bool wants_table = false; ///< The next name is one.
    };

    void note_names(Cursor at) {
        for (; !at.at_end(); at.next()) {
            const Token& token = at.peek();
            if (token.text.starts_with("/*")) {
                outline_.hides_code = true;
                hides_temporary_ =
                    hides_temporary_ || lower_case(token.text).find("temporary") != std::string::npos;
            }
            if (token.text == "@" && token.kind == Token::Kind::Other) outline_.is_volatile = true;
            if (!may_be_name(dialect_, token)) continue;
            const std::string name = lower_case(unquoted(token));
            outline_.names.insert(name);
            if (at.is(".", 1)) outline_.qualifiers.insert(name);
            if (token.kind == Token::Kind::Word && is_volatile_word(dialect_, name)) outline_.is_volatile = true;
            if (listed("found_rows row_count warning_count", name)) outline_.looks_back = true;
        }
    }

    void step() {
        Level& level = levels_.back();
        if (at_.take("(")) {
            // Where a table is due, these hold a subquery or more tables.
            const bool tables = std::exchange(level.wants_table, false);
            levels_.push_back(tables ? Level{true, level.writes, true, true} : Level{});
        } else if (at_.take(")")) {
            if (levels_.size() > 1) levels_.pop_back();
        } else if (at_.take(";")) {
            levels_.assign(1, {});
        } else if (at_.take(",")) {
            level.wants_table = level.in_tables;
        } else if (!take_keyword(level)) {
            if (may_be_name(dialect_, at_.peek())) take_name(level);
            else at_.next();
        }
    }

    bool take_keyword(Level& level) {
        const bool after_for = at_.is("for", -1);
        if (at_.is("select") || (at_.is("with values") && level.wants_table)) {
            level = {.is_query = true};
        } else if (at_.is("insert replace") && !at_.is("(", 1)) {
            level = {.is_query = true, .writes = true, .wants_table = true};
        } else if (at_.is("update") && !after_for && !at_.is("key", -1)) {
            level = {true, true, true, true};
        } else if (at_.is("delete")) {
            level = {.is_query = true, .writes = true};
        } else if ((at_.is("from") && level.is_query && !at_.is("distinct", -1)) ||
                   (at_.is("join straight_join") && level.in_tables && !after_for) ||
                   (at_.is("using") && level.writes && !at_.is("(", 1)) || at_.is("table")) {
            level.in_tables = level.wants_table = true;
        } else if (at_.is("where group having order limit union except intersect set returning update") &&
                   !after_for && !at_.is("character", -1)) {
            level.in_tables = level.wants_table = false;
        } else if (!(level.wants_table && is_modifier())) {
            note_special_words(level);
            return false;
        }
        at_.next();
        return true;
    }

    /// A word that stands where a table is due, and is none.
    [[nodiscard]] bool is_modifier() const {
        return at_.is("low_priority delayed high_priority ignore into") ||
               (at_.is("lateral") && at_.is("(", 1) && at_.is("select with", 2));
    }

    void note_special_words(Level& level) {
        if (dialect_ != Dialect::MySql) return;
        if (at_.is("call") || (at_.is("execute") && at_.is("immediate", 1))) outline_.hides_code = true;
        if (at_.is("into lock procedure") ||
            (at_.is("for") && (at_.is("update share system_time", 1) || at_.is("value", -1))))
            outline_.is_volatile = true;
        if (at_.is("into")) level.in_tables = false;
    }

    void take_name(Level& level) {
        const bool bare = at_.peek().kind == Token::Kind::Word;
        const bool may_name_common_table = at_.is("with recursive ,", -1);
        Reference reference{{}, lower_case(unquoted(at_.next()))};
        while (at_.is(".") && may_be_name(dialect_, at_.peek(1))) {
            at_.next();
            reference.schema = std::exchange(reference.name, lower_case(unquoted(at_.next())));
        }
        const bool plain = bare && reference.schema.empty();
        const bool has_group = at_.is("(");
        const std::ptrdiff_t after = has_group && may_name_common_table ? past_group(at_, 0) : 0;

        if (std::exchange(level.wants_table, false)) {
            reference.written = level.writes;
            if (!plain || reference.name != "dual") outline_.tables.push_back(std::move(reference));
        } else if (may_name_common_table && at_.is("as", after) && at_.is("( not materialized", after + 1)) {
            outline_.common_tables.insert(reference.name);
        } else if (has_group && plain && is_pure_here(reference.name)) {
            outline_.pure_functions.insert(reference.name);
        } else if (has_group &&
                   !(plain && (opens_group(reference.name) || (at_.is("of", -1) && at_.is("member", -2))))) {
            outline_.functions.push_back(std::move(reference));
        }
    }

    [[nodiscard]] bool is_pure_here(const std::string& name) const {
        return is_pure_function(dialect_, name) && !(name == "unix_timestamp" && at_.is(")", 1));
    }

    Dialect dialect_;
    Cursor at_;
    std::vector<Level> levels_{1};
    Outline outline_;
    bool hides_temporary_ = false;
};

} // namespace

bool names_default(const std::set<std::string>& names) {
    return names.contains("global") || names.contains("persist");
}

Outline outline_of(Dialect dialect, std::span<const Token> tokens) {
    return Scanner{dialect, tokens}.run();
}

} // namespace objectcache::sql
