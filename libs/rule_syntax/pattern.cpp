#include "rule_syntax/pattern.hpp"

#include "base/text.hpp"
#include "protocol/limits.hpp"

#include <objectcache/error.hpp>
#include <re2/re2.h>
#include <re2/set.h>

#include <algorithm>
#include <cctype>

namespace objectcache::rules {
namespace {

using re2::RE2;
using re2::StringPiece;

RE2::Options bounded(std::size_t memory) {
    RE2::Options options;
    options.set_log_errors(false);
    options.set_never_capture(true);
    options.set_max_mem(static_cast<std::int64_t>(memory));
    return options;
}

StringPiece piece(std::string_view text) {
    return {text.data(), text.size()};
}

} // namespace

Pattern::Pattern(std::string_view expression) {
    base::check_text("pattern", expression, protocol::max_pattern_bytes);
    compiled_ = std::make_shared<RE2>(piece(expression), bounded(512 * base::kib));
    if (!compiled_->ok())
        throw Error{ErrorCode::InvalidArgument, "the pattern " + base::quote(expression) +
                                                    " is not a valid RE2 regular expression: " +
                                                    base::printable(compiled_->error().substr(0, 200))};
}

const std::string& Pattern::text() const {
    return compiled_->pattern();
}

std::string Pattern::prefix() const {
    const std::string& expression = text();
    if (!expression.starts_with('^') || expression.find('|') != std::string::npos) return {};
    std::string literal;
    for (std::size_t i = 1; i < expression.size(); ++i) {
        const auto next = static_cast<unsigned char>(expression[i]);
        if (next == '\\' && std::ispunct(static_cast<unsigned char>(expression[i + 1])) != 0) {
            literal += expression[++i];
        } else if (next < 0x80 &&
                   std::string_view{"\\^$.?*+()[]{}"}.find(expression[i]) == std::string_view::npos) {
            literal += expression[i];
        } else {
            // Anything but these may make the last character optional.
            if (next != '.' && next != '[' && next != '$' && !literal.empty()) literal.pop_back();
            break;
        }
    }
    return literal;
}

bool Pattern::matches(std::string_view id) const {
    return compiled_->Match(piece(id), 0, id.size(), RE2::UNANCHORED, nullptr, 0);
}

Pattern::Matches Pattern::measure(std::string_view id) const {
    Matches result;
    StringPiece match;
    for (std::size_t from = 0;
         from < id.size() && compiled_->Match(piece(id), from, id.size(), RE2::UNANCHORED, &match, 1);) {
        if (!match.empty()) ++result.count;
        result.longest = std::max<std::size_t>(result.longest, match.size());
        from = static_cast<std::size_t>(match.data() - id.data()) + std::max<std::size_t>(match.size(), 1);
    }
    return result;
}

struct PatternSet::Automaton {
    RE2::Set set{bounded(4 * base::mib), RE2::UNANCHORED};
};

PatternSet::PatternSet(std::vector<Pattern> patterns)
    : patterns_{std::move(patterns)}, automaton_{std::make_unique<Automaton>()} {
    const auto add = [&](const Pattern& pattern) { return automaton_->set.Add(pattern.text(), nullptr) >= 0; };
    if (!std::all_of(patterns_.begin(), patterns_.end(), add) || !automaton_->set.Compile()) automaton_.reset();
}

PatternSet::~PatternSet() = default;

std::vector<int> PatternSet::matching(std::string_view id) const {
    std::vector<int> found;
    if (automaton_) {
        RE2::Set::ErrorInfo error{};
        if (automaton_->set.Match(piece(id), &found, &error) || error.kind == RE2::Set::kNoError) return found;
    }
    // The joint automaton outgrew its memory; a single pattern has slower engines to fall back on.
    found.clear();
    for (std::size_t i = 0; i < patterns_.size(); ++i)
        if (patterns_[i].matches(id)) found.push_back(static_cast<int>(i));
    return found;
}

} // namespace objectcache::rules
