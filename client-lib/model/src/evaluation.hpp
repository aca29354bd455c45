#pragma once

#include "definition.hpp"
#include "element.hpp"

#include <objectcache/model/method_cache.hpp>

namespace objectcache::model {

/// What one access of a method comes to, for one call.
struct Touch {
    std::string index;
    Element element;          ///< The joker if the function failed.
    std::string problem{};    ///< Why it did.
    bool provisional = false; ///< It needs the result, and has jokers where that would go.
};

/// `result` is null while it is not known.
[[nodiscard]] std::vector<Touch> touches(const Method& method, const Value& receiver, const Value& args,
                                         const Value* result);

/// A value as an element, in which all() is the joker.
[[nodiscard]] Element pattern_of(const Value& value);

/// Definition 8: whether a read and a write meet in an index.
[[nodiscard]] bool meet(const std::vector<Touch>& read, const std::vector<Touch>& write);

/// As JSON for a person to read: in ASCII, and with long values cut short.
[[nodiscard]] std::string text_of(const Value& value);
[[nodiscard]] std::string text_of(const Call& call);

} // namespace objectcache::model
