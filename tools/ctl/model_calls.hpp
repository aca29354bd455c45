#pragma once

// Calls as `model depends` and `model compare` take them: {"method": ..., "this": ..., "args": ..., "result": ...}

#include "command.hpp"
#include "precision.hpp"

namespace objectcache::ctl {

/// `word` is JSON, or names a file of it. It holds calls and arrays of calls, one after another. Errors
/// begin with the file's name, or else with `operand`.
[[nodiscard]] std::vector<model::Sample> calls_from(const Context& context, const std::string& word,
                                                    std::string_view operand);
/// The same for exactly one.
[[nodiscard]] model::Sample call_from(const Context& context, const std::string& word, std::string_view operand);

void print_json(const model::Json& value);

} // namespace objectcache::ctl
