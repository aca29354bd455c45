#pragma once

#include <objectcache/object.hpp>
#include <objectcache/sql/strategy.hpp>

namespace objectcache::sql {

/// The keys of the results that may answer for each other, newest first. It is only a hint: it is written without a
/// lease, and what it names may be gone.
struct Family {
    struct Member {
        std::string text;
        std::vector<Value> parameters;
        Time expires; ///< At the epoch if that is not known.
    };

    std::vector<Member> members{};
    /// Their columns, without rows.
    std::optional<ResultSet> shape{};

    /// Without what has expired. Empty for no object, and for bytes that are no family.
    [[nodiscard]] static Family read(const std::optional<Object>& object);
    /// The bytes, with this one in front.
    [[nodiscard]] std::string with(const Query& key, const ResultSet& result,
                                   std::optional<Duration> lifetime) const;
};

} // namespace objectcache::sql
