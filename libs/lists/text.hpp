#pragma once

// The text of a file that a user has named, and the kind of file that it is.

#include <string>
#include <string_view>
#include <vector>

namespace objectcache::lists {

using Lines = std::vector<std::string>;

/// As base::text_lines(), with a Markdown code fence around the text made blank. Refuses the binary formats
/// that it knows by their name.
[[nodiscard]] Lines lines_of(std::string_view bytes);

/// Throws InvalidArgument. Lines count from 1.
[[noreturn]] void refuse_at(std::size_t line, const std::string& cause);

/// Without the kinds of space that editors and word processors leave at either end.
[[nodiscard]] std::string_view without_space(std::string_view text);
/// Without that space and a comment. After an id, a `#` must stand alone to begin one, so "Issue #5" is an id.
[[nodiscard]] std::string_view without_comment(std::string_view line);

[[nodiscard]] bool is_digits(std::string_view text);

enum class Syntax { Other, Markup, Json, Ini, Yaml };

/// How a text begins, after blank lines and comments.
struct Opening {
    Syntax syntax = Syntax::Other;
    std::size_t line = 1;
    std::string_view text{};
};

[[nodiscard]] Opening opening_of(const Lines& lines);
/// "JSON", for messages.
[[nodiscard]] std::string name_of(Syntax syntax);

} // namespace objectcache::lists
