#pragma once

#include "cache/removals.hpp"
#include "store/open_writes.hpp"

namespace objectcache::cache {

/// Leases on tags, for an app that is changing what its objects were computed from. The tags are
/// invalidated whatever becomes of the writer or the daemon, and no lease fills them meanwhile.
class WriteLeases {
public:
    WriteLeases(system::EventLoop& loop, store::OpenWrites& saved, Apps& apps, Removals& removals)
        : loop_{loop}, saved_{saved}, apps_{apps}, removals_{removals} {}

    /// Takes up the writes that an earlier daemon has left, as abandoned.
    void recover();

    /// Drops what carries `tags`, and answers once the lease would survive a power cut.
    void begin(App& app, const Client& client, const std::vector<std::string>& tags,
               const WriteLeaseOptions& options, base::Done<std::uint64_t> done);
    /// Invalidates the tags that it began with and these, also if the lease is not known any more.
    void end(App& app, std::uint64_t lease, std::vector<std::string> tags, Removals::Done done);
    /// The write may yet happen. All of its tags are invalidated now, and again when it has settled.
    void abandon(const App& app, std::uint64_t lease, Removals::Done done);
    void forget(const std::string& client);

    /// Whether a write is under way that may change a value with these tags.
    [[nodiscard]] bool blocks(const App& app, const std::vector<std::string>& tags) const;

private:
    using Key = std::pair<store::AppKey, std::uint64_t>;

    struct Lease {
        store::OpenWrite write;           ///< With the possible tags too.
        std::vector<std::string> certain; ///< Those that its end invalidates in any case.
        std::string holder;               ///< Empty once it is abandoned.
        std::optional<system::Timer> timer{};
    };

    Lease& add(store::OpenWrite write);
    void abandon(const Key& key, Removals::Done done);
    void merge_abandoned_into(Lease& lease);
    void close(const Key& key, std::vector<std::string> tags, Removals::Done done);
    void invalidate(store::AppKey app, std::vector<std::string> tags, Removals::Reach reach, Removals::Done done);

    system::EventLoop& loop_;
    store::OpenWrites& saved_;
    Apps& apps_;
    Removals& removals_;
    std::map<Key, Lease> leases_;
};

} // namespace objectcache::cache
