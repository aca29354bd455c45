#pragma once

#include "completion.hpp"

#include <filesystem>

struct editline;
struct history;

namespace objectcache::ctl {

/// Splits a line into words as a POSIX shell does with quotes and backslashes, and expands nothing.
[[nodiscard]] Words split_words(const std::string& line);

/// Reads lines from the terminal, with editing, a saved history and completion.
class LineEditor {
public:
    using Completer = std::function<Completion(const Words&)>;

    LineEditor(std::filesystem::path history_file, Completer complete);
    LineEditor(const LineEditor&) = delete;
    LineEditor& operator=(const LineEditor&) = delete;
    ~LineEditor();

    /// Empty at the end of input. Ctrl-C gives an empty line.
    [[nodiscard]] std::optional<std::string> read(std::string prompt);

private:
    static LineEditor& of(editline* editor);
    unsigned char complete();

    std::filesystem::path history_file_;
    Completer complete_;
    std::string prompt_;
    editline* editor_;
    history* history_;
};

} // namespace objectcache::ctl
