#pragma once

#include "store/lazy_database.hpp"
#include "store/record.hpp"

namespace objectcache::store {

/// A write that an app has begun outside the cache, and what it may change.
struct OpenWrite {
    std::uint64_t lease = 0;
    AppKey app = 0;
    std::vector<std::string> tags{};
    Duration settle{};
};

/// Keeps the open writes across a crash or power cut. The file exists only once there has been one.
class OpenWrites {
public:
    OpenWrites(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
               system::EventLoop& loop);

    [[nodiscard]] std::vector<OpenWrite> all();
    /// Whether the file was found damaged, so that nobody knows which writes were open.
    [[nodiscard]] bool was_lost() const { return db_.was_set_aside(); }

    /// Calls `done` once it is on disk.
    void save(const OpenWrite& write, const base::Done<base::Nothing>& done);
    /// A failure is only logged, since a write that comes back only costs one more invalidation.
    void erase(std::uint64_t lease) noexcept;
    [[nodiscard]] Database& database() { return db_; }

private:
    LazyDatabase db_;
};

} // namespace objectcache::store
