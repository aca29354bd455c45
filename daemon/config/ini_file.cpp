#include "config/ini_file.hpp"

#include "base/descriptor.hpp"
#include "base/outcome.hpp"
#include "base/text_file.hpp"
#include "protocol/limits.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <ini.h>

#include <map>
#include <optional>

namespace objectcache::config {
namespace {

constexpr std::size_t largest_file = base::mib;

/// Without spaces and tabs at either end, and the no-break spaces of text that is copied from a web page.
std::string_view without_blanks(std::string_view text) {
    for (std::size_t before = 0; before != text.size();) {
        before = text.size();
        for (const std::string_view blank : {" ", "\t", "\u00a0"}) {
            if (text.starts_with(blank)) text.remove_prefix(blank.size());
            if (text.ends_with(blank)) text.remove_suffix(blank.size());
        }
    }
    return text;
}

/// What is between the quotation marks, if the whole value of the line is in one pair of them. There are no
/// escapes.
std::optional<std::string> quoted_value(std::string_view line) {
    const std::size_t mark = line.find_first_of("=:#;");
    if (mark == std::string_view::npos || line[mark] == '#' || line[mark] == ';') return std::nullopt;
    const std::string_view value = without_blanks(line.substr(mark + 1));
    using Marks = std::pair<std::string_view, std::string_view>;
    for (const auto& [opening, closing] : {Marks{"\"", "\""}, Marks{"'", "'"}, Marks{"\u201c", "\u201d"}}) {
        if (!value.starts_with(opening)) continue;
        const std::size_t end = value.find(closing, opening.size());
        // The value may hold a password, so it is not shown.
        if (end == std::string_view::npos) base::refuse("the value opens a quotation mark and does not close it");
        const std::string_view rest = without_blanks(value.substr(end + closing.size()));
        if (rest.empty() || rest[0] == '#' || rest[0] == ';')
            return std::string{value.substr(opening.size(), end - opening.size())};
    }
    return std::nullopt;
}

/// Feeds inih one line at a time, which is how the line of each assignment is known.
struct Parse {
    std::vector<std::string> lines;
    const std::function<void(const Assignment&)>& apply;
    std::size_t number = 0;
    std::map<std::size_t, std::string> mistakes{};
    std::optional<std::string> quoted{}; ///< The value of the current line, which inih would cut at a comment sign.

    static char* next_line(char* buffer, int size, void* state) {
        auto& parse = *static_cast<Parse*>(state);
        if (parse.number == parse.lines.size()) return nullptr;
        std::string_view line = parse.lines[parse.number++];
        // inih would take an indented line to continue the one before, and knows no trailing '#' comment.
        line = without_blanks(line);
        const auto quoted = base::attempt([&] { return quoted_value(line); });
        if (!quoted.ok()) parse.mistakes[parse.number] = quoted.error().what();
        parse.quoted = quoted.ok() ? quoted.value() : std::nullopt;
        line = line.starts_with(';') || !quoted.ok() ? "" : line.substr(0, line.find('#'));
        if (line.size() + 3 > static_cast<std::size_t>(size) || line.find('\0') != std::string_view::npos ||
            parse.quoted.value_or("").find('\0') != std::string::npos) {
            parse.mistakes[parse.number] = fmt::format("the line is not text of at most {} bytes", size - 3);
            line = "";
        }
        buffer[line.copy(buffer, line.size())] = '\0';
        return buffer;
    }

    static int assign(void* state, const char* section, const char* key, const char* value) {
        auto& parse = *static_cast<Parse*>(state);
        const auto outcome = base::attempt([&] {
            parse.apply({std::string{without_blanks(section)}, std::string{without_blanks(key)},
                         parse.quoted.value_or(std::string{without_blanks(value)})});
        });
        if (!outcome.ok()) parse.mistakes[parse.number] = outcome.error().what();
        return 1;
    }
};

std::vector<std::string> read_lines(const std::filesystem::path& path) {
    const auto file = base::Descriptor::checked(::open(path.c_str(), O_RDONLY | O_CLOEXEC), "open the file");
    std::string bytes(largest_file + 1, '\0');
    bytes.resize(base::read_next(file.get(), bytes));
    base::check_count("bytes in a configuration file", bytes.size(), largest_file);
    return base::text_lines(bytes);
}

} // namespace

std::vector<std::string> read_ini(const std::filesystem::path& file,
                                  const std::function<void(const Assignment&)>& apply) {
    const std::string name = base::printable(file.string());
    auto lines = base::attempt([&] { return read_lines(file); });
    if (!lines.ok()) return {name + ": " + lines.error().what()};

    Parse parse{std::move(lines.value()), apply};
    if (const int malformed = ini_parse_stream(Parse::next_line, &parse, Parse::assign, &parse); malformed > 0) {
        const auto number = static_cast<std::size_t>(malformed);
        parse.mistakes[number] = base::quote(parse.lines[number - 1]) + " is neither [Section] nor Key = value";
    }
    std::vector<std::string> mistakes;
    mistakes.reserve(parse.mistakes.size());
    for (const auto& [number, cause] : parse.mistakes)
        mistakes.push_back(fmt::format("{}:{}: {}", name, number, cause));
    return mistakes;
}

} // namespace objectcache::config
