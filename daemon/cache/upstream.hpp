#pragma once

#include "cache/reads.hpp"

namespace objectcache::cache {

/// Where an app's misses are read from. The cache knows no more of a server than this.
class Upstream {
public:
    virtual ~Upstream() = default;

    /// False while a read should not wait for it.
    [[nodiscard]] virtual bool is_worth_trying() const = 0;
    /// Stores the object, or else gives it. NotFound says that there is none. For a `fresh` one, an answer to an
    /// earlier request will not do.
    virtual base::Handle read(const std::string& id, bool fresh, base::Done<std::optional<Found>> done) = 0;
    /// 0 if there is none.
    virtual base::Handle read_version(const std::string& id, base::Done<Version> done) = 0;
};

} // namespace objectcache::cache
