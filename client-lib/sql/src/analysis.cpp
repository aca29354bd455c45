#include "analysis.hpp"

#include "digest/digest.hpp"

namespace objectcache::sql {
namespace {

Outline safe_outline(Dialect dialect, std::string_view text, const std::vector<Token>& tokens) {
    Outline outline = outline_of(dialect, tokens);
    if (dialect != Dialect::MySql || text.find('\\') == std::string_view::npos) return outline;

    // Whether a backslash escapes is up to the server's sql_mode. If both readings are well-formed and differ,
    // either may be the one that runs.
    const auto other = tokenize(dialect, text, false);
    const auto same = [](const Token& a, const Token& b) { return a.text.size() == b.text.size(); };
    const auto is_open = [](const Token& last) {
        return last.kind == Token::Kind::Other && last.text.size() > 1 &&
               (last.text[0] == '\'' || last.text[0] == '"');
    };
    if (std::equal(tokens.begin(), tokens.end(), other.begin(), other.end(), same) || other.empty() ||
        is_open(other.back()))
        return outline;
    const Outline second = outline_of(dialect, other);
    if (is_open(tokens.back())) return second;
    outline.tables.insert(outline.tables.end(), second.tables.begin(), second.tables.end());
    outline.functions.insert(outline.functions.end(), second.functions.begin(), second.functions.end());
    outline.pure_functions.insert(second.pure_functions.begin(), second.pure_functions.end());
    outline.names.insert(second.names.begin(), second.names.end());
    outline.qualifiers.insert(second.qualifiers.begin(), second.qualifiers.end());
    outline.dated.insert(second.dated.begin(), second.dated.end());
    outline.hides_code = outline.hides_code || second.hides_code;
    outline.is_volatile = outline.is_volatile || second.is_volatile;
    if (second.kind != outline.kind) outline.kind = Outline::Kind::Opaque;
    return outline;
}

/// A hint in a comment can set a variable for its statement, and a rewritten one has no comments.
bool may_have_hint(Dialect dialect, std::string_view text) {
    return dialect == Dialect::MySql && text.find("/*+") != std::string_view::npos;
}

} // namespace

Analysis::Analysis(Dialect language, std::string_view statement)
    : dialect{language}, text{statement}, text_digest{base::digest({text})}, tokens{tokenize(dialect, text)},
      outline{safe_outline(dialect, text, tokens)}, selection{may_have_hint(dialect, text)
                                                                  ? std::nullopt
                                                                  : selection_of(dialect, tokens)} {}

Query::Query(Dialect dialect, std::string_view text, std::vector<Value> parameters)
    : Query{std::make_shared<Analysis>(dialect, text), std::move(parameters)} {}

Dialect Query::dialect() const noexcept {
    return analysis_->dialect;
}

const std::string& Query::text() const noexcept {
    return analysis_->text;
}

const std::vector<Token>& Query::tokens() const noexcept {
    return analysis_->tokens;
}

} // namespace objectcache::sql
