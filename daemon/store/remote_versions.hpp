#pragma once

#include "store/database.hpp"
#include "store/record.hpp"

#include <map>

namespace objectcache::store {

/// What a device last saw of one of the server's objects. It outlasts the copy, so that an edit
/// after an eviction is no conflict, and a pin outlasts an invalidation.
struct RemoteVersion {
    /// Whether the copy was dropped for a newer version, and when that is to be fetched.
    enum class Refetch { None, AtSync, AtOnce };

    /// In place of a version that the device has fetched and the app has not read.
    static constexpr Version unread = Version{1} << 53U;

    std::string id{};
    Version version = 0;
    Refetch refetch = Refetch::None;
    int own_level = level::requested;
    bool pin = false;

    /// What an edit builds on once the copy has gone.
    [[nodiscard]] Version base() const { return version == unread ? 0 : version; }

    friend bool operator==(const RemoteVersion&, const RemoteVersion&) = default;
};

/// The remote versions in the outbox's database. The oldest are forgotten; that can cause a needless
/// conflict, and never hides one.
class RemoteVersions {
public:
    explicit RemoteVersions(Database& database) : db_{database} {}

    [[nodiscard]] std::optional<RemoteVersion> find(AppKey app, std::string_view id) const;
    /// Up to `limit` ids after `after` whose refetch is at least `least`.
    [[nodiscard]] std::vector<std::string> to_refetch(AppKey app, RemoteVersion::Refetch least,
                                                      const std::string& after, std::size_t limit) const;

    /// One without a version or a refetch is erased.
    void save(AppKey app, const RemoteVersion& remote_version);
    void cancel_refetches(AppKey app, bool keep_pinned);
    void erase_all(AppKey app);

    /// The server has applied a removal at this position. The latest few thousand are kept.
    void note_removal(AppKey app, std::string_view id, Version position);
    /// Forgets and returns up to `limit` removals past `fork`, each with its position as the version.
    [[nodiscard]] std::vector<RemoteVersion> take_removals(AppKey app, Version fork, std::size_t limit);

    /// The disk space for each app's.
    void limit_to(std::uint64_t bytes) { limit_ = bytes; }

private:
    Database& db_;
    std::uint64_t limit_ = std::uint64_t{1} << 21U;
    std::map<AppKey, unsigned> removals_;   ///< In this run.
    std::map<AppKey, std::uint64_t> grown_; ///< Since the last trim.
};

} // namespace objectcache::store
