#pragma once

#include "index_function.hpp"

#include <objectcache/types.hpp>

#include <algorithm>
#include <map>
#include <optional>

namespace objectcache::model {

/// How a method reaches an index: one `<model>` element.
struct Access {
    std::string index;
    IndexFunction function;

    friend bool operator==(const Access&, const Access&) = default;
};

/// Appends what is not there yet.
template <class T>
void add_once(std::vector<T>& items, const T& item) {
    if (std::find(items.begin(), items.end(), item) == items.end()) items.push_back(item);
}

struct Method {
    std::string interface {};
    std::string name{};
    bool reads = false;
    std::vector<std::string> parameters{};
    bool ordered = true; ///< Whether the parameters are in the order of a call's arguments.
    std::vector<Access> accesses{};
    std::optional<Duration> lifetime{};
    bool cacheable = true;
    std::string comparison{};
    /// The paper's `mapstrategy` and `containedclass`. They concern Java alone, and are only passed on.
    std::map<std::string, std::string> hints{};

    [[nodiscard]] std::string full_name() const { return interface + "." + name; }
    [[nodiscard]] bool uses(std::string_view index) const {
        return std::any_of(accesses.begin(), accesses.end(), [&](const Access& a) { return a.index == index; });
    }
};

/// A cache model, in the order of its file.
struct Definition {
    std::vector<std::string> indexes{};
    std::vector<Method> methods{};

    /// Null for a method that it omits, which is a write that touches no index.
    [[nodiscard]] const Method* find(std::string_view full_name) const {
        const auto found = std::find_if(methods.begin(), methods.end(),
                                        [&](const Method& method) { return method.full_name() == full_name; });
        return found == methods.end() ? nullptr : &*found;
    }
    [[nodiscard]] bool has_index(std::string_view name) const {
        return std::find(indexes.begin(), indexes.end(), name) != indexes.end();
    }
};

} // namespace objectcache::model
