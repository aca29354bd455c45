#pragma once

#include "store/database.hpp"
#include "store/record.hpp"

namespace objectcache::store {

/// One of the server's objects that a `replicate` rule matches, as the server last listed it.
struct CollectionMember {
    std::string id{};
    Version version = 0;
    std::uint64_t size = 0;
};

/// The members of all collections, in the outbox's database. They say what the device should hold, so whatever a
/// crash, a clear or damage takes from the content can be fetched again without listing it anew.
class CollectionMembers {
public:
    explicit CollectionMembers(Database& database) : db_{database} {}

    [[nodiscard]] std::optional<CollectionMember> find(AppKey app, std::string_view id) const;
    /// By id.
    [[nodiscard]] std::vector<CollectionMember> page(AppKey app, const std::string& after, std::size_t limit) const;
    [[nodiscard]] std::uint64_t count(AppKey app) const;
    /// One without a version is erased. Returns by how much their number has changed.
    int save(AppKey app, const CollectionMember& member);
    void erase_all(AppKey app);

private:
    Database& db_;
};

} // namespace objectcache::store
