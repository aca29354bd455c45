#pragma once

#include "body.hpp"
#include "shared_tables.hpp"

#include <array>
#include <atomic>
#include <functional>
#include <list>
#include <unordered_map>

namespace objectcache::client {

/// Time since boot, suspend included, without a system call.
[[nodiscard]] std::chrono::nanoseconds uptime() noexcept;

/// The objects that this process has read lately, and its hits on them that the daemon has yet to hear of.
class WarmCache {
public:
    struct Hits {
        std::string id;
        std::uint32_t count;
        std::uint64_t order;
    };

    /// When a kept object stops being right.
    struct Validity {
        protocol::Stamp stamp;
        std::optional<std::chrono::nanoseconds> until; ///< In uptime().
    };

    /// `on_unreported` runs inside find(), for the first hit on an object since take_hits().
    WarmCache(std::size_t capacity, std::function<void()> on_unreported);

    [[nodiscard]] std::size_t largest_object() const { return shard_capacity_ / 4; }

    /// Null unless the object is here and still right.
    [[nodiscard]] std::shared_ptr<const Body> find(std::string_view id);
    /// `attachment` must be from before the read, so that the stamp is of that table or of a later one.
    void keep(std::shared_ptr<const Body> body, const std::shared_ptr<const SharedTables>& attachment,
              Validity validity);

    /// In the order of their first hits.
    [[nodiscard]] std::vector<Hits> take_hits();

private:
    /// An id with its hash, which picks the shard and the bucket.
    struct Key {
        std::string_view id;
        std::size_t hash;

        friend bool operator==(const Key&, const Key&) = default;
    };
    struct StoredHash {
        std::size_t operator()(const Key& key) const noexcept { return key.hash; }
    };
    struct Entry {
        std::shared_ptr<const Body> body;
        Validity validity;
        std::list<Key>::iterator place;
        std::uint32_t number; ///< Of its Use in each stripe.
    };
    using Entries = std::unordered_map<Key, Entry, StoredHash>;

    struct Use {
        std::shared_ptr<const Body> body; ///< With a reference count of its own.
        std::uint32_t hits = 0;           ///< Where it is counted in the stripe's, plus 1; or 0.
        bool recent = false;
    };
    /// All that a reader writes to. Each processor has its own, so that readers do not slow each other.
    struct alignas(64) Stripe {
        std::mutex mutex;
        std::vector<Use> uses;
        std::vector<std::pair<std::uint32_t, Hits>> hits; ///< With the numbers of their uses.
    };

    /// Any one stripe's lock allows reading it. lock() takes all.
    struct Shard {
        std::array<Stripe, 8> stripes;
        std::shared_ptr<const SharedTables> attachment;
        Entries entries;
        std::list<Key> queue; ///< Oldest first; an entry that was used goes round once more.
        std::vector<std::uint32_t> spare_numbers;
        std::size_t bytes = 0;

        void lock();
        void unlock();
        void erase(Entries::iterator entry);
        void evict_one();
    };

    static constexpr std::size_t shard_count = 8;

    std::array<Shard, shard_count> shards_;
    std::size_t shard_capacity_;
    std::function<void()> on_unreported_;
    std::atomic<std::uint64_t> next_order_ = 0;
    std::atomic<bool> has_hits_ = false;
};

} // namespace objectcache::client
