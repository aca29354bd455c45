#pragma once

#include "outline.hpp"
#include "selection.hpp"

namespace objectcache::sql {

/// All that is worked out from a statement's text. The tokens point into it, so it stays in one place.
struct Analysis {
    Analysis(Dialect language, std::string_view statement);
    Analysis(const Analysis&) = delete;
    Analysis& operator=(const Analysis&) = delete;

    [[nodiscard]] static const Analysis& of(const Query& query) { return *query.analysis_; }

    const Dialect dialect;
    const std::string text;
    const std::string text_digest;
    const std::vector<Token> tokens;
    const Outline outline;
    const std::optional<Selection> selection;
};

} // namespace objectcache::sql
