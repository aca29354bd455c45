#pragma once

#include <algorithm>
#include <string>
#include <vector>

namespace objectcache::model {

/// An element of an index, which is what an index function gives.
struct Element {
    enum class Kind {
        All,   ///< The joker.
        None,  ///< The blank, which matches only itself and the joker.
        Text,  ///< A string.
        Other, ///< Any other value but an array, as canonical JSON.
        Tuple,
    };

    Kind kind = Kind::All;
    std::string text{};
    std::vector<Element> parts{};
};

inline bool matches(const Element& left, const Element& right) {
    if (left.kind == Element::Kind::All || right.kind == Element::Kind::All) return true;
    return left.kind == right.kind && left.text == right.text &&
           std::equal(left.parts.begin(), left.parts.end(), right.parts.begin(), right.parts.end(), matches);
}

} // namespace objectcache::model
