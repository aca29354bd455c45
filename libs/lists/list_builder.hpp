#pragma once

#include "lists/list.hpp"

namespace objectcache::lists {

/// Ends a refusal of a file that may be a plain list after all.
inline constexpr const char* or_as_lines = "--format lines takes each line as one member";

/// Checks members as a reader finds them.
class ListBuilder {
public:
    void add(std::size_t line, std::string_view id);
    /// The same where only a URL makes sense. `remedy` ends the refusal of anything else.
    void add_url(std::size_t line, std::string_view url, std::string_view remedy);
    /// For an entry that names no member.
    void skip(std::size_t line);
    void note(std::size_t line, const std::string& text);

    [[nodiscard]] List finish();

private:
    List list_;
    std::size_t skipped_ = 0;
    std::size_t first_skipped_ = 0;
};

} // namespace objectcache::lists
