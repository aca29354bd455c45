#pragma once

#include "address.hpp"

#include <objectcache/sql/connection.hpp>

namespace objectcache::sql {

/// Invalidating it makes every connection read its server's schema again.
inline constexpr const char* schema_tag = "mysql-schema";

/// The objects of one server, database and user. A daemon that fails is a cache that has nothing.
class Store {
public:
    Store(Cache& cache, const Address& address, const ConnectionOptions& options);

    /// What the ids of the results begin with.
    [[nodiscard]] const std::string& prefix() const { return prefix_; }
    /// `space` keeps apart what has different meanings.
    [[nodiscard]] std::string id_of(std::string_view space, std::string_view settings, const Query& key) const;
    [[nodiscard]] std::string family_id(std::string_view space, std::string_view settings,
                                        std::string_view family) const;

    /// Without a round trip.
    [[nodiscard]] std::optional<Object> peek(const std::string& id);
    /// In one. It is empty if the daemon cannot be reached.
    [[nodiscard]] std::vector<std::optional<Object>> find(std::vector<std::string> ids, bool allow_stale = false);
    /// Empty if the daemon cannot be reached.
    [[nodiscard]] std::optional<Claim> claim(const std::string& id);
    /// Whether it was stored.
    bool fill(Lease& lease, std::string_view bytes, std::vector<std::string> tags,
              const std::optional<BatchPut>& family);
    void remove(const std::string& id);

    /// A number that changes whenever a schema is changed through this library; 0 if it may have been, and
    /// empty if the daemon cannot be reached. After find(), until the next call of finish_read(), it takes no round
    /// trip.
    [[nodiscard]] std::optional<Version> schema_mark();
    void finish_read() { prefetched_ = false; }

    [[nodiscard]] Cache& cache() { return cache_; }

private:
    /// Another connection may have given it a longer life than this one allows.
    [[nodiscard]] std::optional<Object> unless_too_old(std::optional<Object> object);

    Cache& cache_;
    const ConnectionOptions& options_;
    std::string scope_;
    std::string prefix_;
    bool follows_schema_;
    bool prefetched_ = false;
    bool lacks_mark_ = false;
};

} // namespace objectcache::sql
