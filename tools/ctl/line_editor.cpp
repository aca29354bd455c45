#include "line_editor.hpp"

#include "base/log.hpp"
#include "output.hpp"

#include <fmt/format.h>
#include <histedit.h>

#include <algorithm>
#include <cerrno>
#include <csignal>

namespace objectcache::ctl {
namespace {

constexpr int remembered_lines = 1000;
constexpr std::size_t most_completions = 100;

/// Empty if a quote is left open.
std::optional<Words> tokenise(const std::string& line) {
    const std::unique_ptr<Tokenizer, decltype(&tok_end)> tokenizer{tok_init(" \t"), tok_end};
    int count = 0;
    const char** words = nullptr;
    if (tok_str(tokenizer.get(), line.c_str(), &count, &words) != 0) return std::nullopt;
    return Words{words, words + count};
}

std::string escape(std::string_view text) {
    std::string escaped;
    for (const char c : text) {
        if (c == ' ' || c == '\\' || c == '\'' || c == '"') escaped += '\\';
        escaped += c;
    }
    return escaped;
}

Words files_starting_with(const std::string& start) {
    const std::string folder = start.substr(0, start.rfind('/') + 1);
    Words files;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator{folder.empty() ? "." : folder, ignored}) {
        const std::string path =
            folder + entry.path().filename().string() + (entry.is_directory(ignored) ? "/" : "");
        if (path.starts_with(start) && base::printable(path) == path) files.push_back(path);
    }
    std::sort(files.begin(), files.end());
    return files;
}

/// Of sorted words, and never half a character.
std::string common_start(const Words& words) {
    const std::string& first = words.front();
    auto end = std::mismatch(first.begin(), first.end(), words.back().begin(), words.back().end()).first;
    while (end != first.end() && end != first.begin() && (static_cast<unsigned char>(*end) & 0xc0U) == 0x80) --end;
    return {first.begin(), end};
}

} // namespace

Words split_words(const std::string& line) {
    if (line.find('\0') != std::string::npos) refuse("the line holds a NUL byte");
    auto words = tokenise(line);
    if (!words) refuse("a quote is not closed in " + base::quote(line));
    return std::move(*words);
}

LineEditor& LineEditor::of(editline* editor) {
    void* self = nullptr;
    el_get(editor, EL_CLIENTDATA, &self);
    return *static_cast<LineEditor*>(self);
}

LineEditor::LineEditor(std::filesystem::path history_file, Completer complete)
    : history_file_{std::move(history_file)}, complete_{std::move(complete)},
      editor_{el_init("objectcachectl", stdin, stdout, stderr)}, history_{history_init()} {
    HistEvent event{};
    ::history(history_, &event, H_SETSIZE, remembered_lines);
    ::history(history_, &event, H_SETUNIQUE, 1);
    ::history(history_, &event, H_LOAD, history_file_.c_str());

    el_set(editor_, EL_CLIENTDATA, this);
    el_set(editor_, EL_EDITOR, "emacs");
    el_set(editor_, EL_SIGNAL, 1);
    el_set(editor_, EL_HIST, ::history, history_);
    el_set(
        editor_, EL_PROMPT, +[](editline* editor) { return of(editor).prompt_.data(); });
    el_set(
        editor_, EL_ADDFN, "complete", "Complete the word", +[](editline* editor, int) -> unsigned char {
            unsigned char action = CC_ERROR;
            base::best_effort(
                "complete the word", [&] { action = of(editor).complete(); }, base::Severity::Debug);
            return action;
        });
    el_set(editor_, EL_BIND, "^I", "complete", nullptr);
    el_set(editor_, EL_BIND, "^R", "em-inc-search-prev", nullptr);
    el_source(editor_, nullptr);
}

LineEditor::~LineEditor() {
    el_end(editor_);
    history_end(history_);
}

std::optional<std::string> LineEditor::read(std::string prompt) {
    prompt_ = std::move(prompt);
    struct sigaction interrupt {};
    struct sigaction before {};
    interrupt.sa_handler = [](int) {};
    ::sigaction(SIGINT, &interrupt, &before);
    int count = 0;
    const char* typed = el_gets(editor_, &count);
    const bool interrupted = count < 0 && errno == EINTR;
    ::sigaction(SIGINT, &before, nullptr);
    if (typed == nullptr) {
        print("\n");
        return interrupted ? std::optional{std::string{}} : std::nullopt;
    }

    std::string line = typed;
    if (line.ends_with('\n')) line.pop_back();
    // As in bash, a leading space keeps a line out of the history.
    if (!line.empty() && line.front() != ' ') {
        HistEvent event{};
        std::error_code ignored;
        std::filesystem::create_directories(history_file_.parent_path(), ignored);
        ::history(history_, &event, H_ENTER, line.c_str());
        ::history(history_, &event, H_SAVE, history_file_.c_str());
    }
    return line;
}

unsigned char LineEditor::complete() {
    const LineInfo* line = el_line(editor_);
    // With a mark at the cursor, there is always a last word, even after a space.
    auto words = tokenise(std::string{line->buffer, line->cursor} + "_");
    if (!words) return CC_REFRESH_BEEP;
    std::string& start = words->back();
    start.pop_back();

    const Completion completion = complete_(*words);
    const Words found = completion.files ? files_starting_with(start) : completion.words;
    if (found.empty()) return CC_REFRESH_BEEP;
    std::string addition = escape(common_start(found).substr(start.size()));
    if (found.size() == 1 && !found.front().ends_with('/') && !found.front().ends_with('=')) addition += ' ';
    if (!addition.empty()) return el_insertstr(editor_, addition.c_str()) == 0 ? CC_REFRESH : CC_ERROR;

    const auto shown = std::span{found}.first(std::min(found.size(), most_completions));
    print(fmt::format("\n{}{}\n", fmt::join(shown, "  "), shown.size() < found.size() ? "  ..." : ""));
    flush_output();
    return CC_REDISPLAY;
}

} // namespace objectcache::ctl
