#pragma once

#include "command.hpp"

namespace objectcache::ctl {

struct Completion {
    Words words{};
    bool files = false; ///< The word is a file's name, which shells complete better by themselves.
};

/// What the last of `words` could become. Bash, zsh and our own shell all ask here. It never fails,
/// and never registers an app.
[[nodiscard]] Completion complete_words(const Context& context, const Words& words);

} // namespace objectcache::ctl
