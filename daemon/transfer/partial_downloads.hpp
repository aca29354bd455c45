#pragma once

#include "transfer/spool.hpp"

#include <list>

namespace objectcache::transfer {

/// Keeps the start of each app's last few interrupted downloads from its server, in case they are wanted again.
/// They count towards the budget, give way to objects that need their space, and survive a restart. They are never
/// synced to disk: a checksum finds what a power cut has damaged.
///
/// The start of a web response is not here. It is a valid 206 response, so it is stored as one.
class PartialDownloads {
public:
    static constexpr Duration short_lifetime = std::chrono::minutes{10};
    /// For a download that goes on by itself when it can.
    static constexpr Duration long_lifetime = std::chrono::hours{24};

    /// `folder` is made when it is first needed.
    PartialDownloads(system::EventLoop& loop, std::string folder, cache::Budget& budget, SpoolFactory spools);

    /// Takes the file of a spool that holds a part of a server's object, and ignores any other spool.
    void save(Spool& spool, Duration lifetime);
    /// A spool for a server's object, with the start of that very version if it is here. Nothing more of the id is
    /// kept.
    [[nodiscard]] std::unique_ptr<Spool> resume(cache::App& app, const cache::Put& put, std::uint64_t size);

    [[nodiscard]] bool has(store::AppKey app, const std::string& id) const;
    void extend(store::AppKey app, const std::string& id, Duration lifetime);
    void erase(store::AppKey app);

private:
    struct Entry {
        store::AppKey app = 0;
        std::string id{};
        Version version = 0;
        std::uint64_t total = 0;
        SavedPrefix prefix{};
        Time expires{};
        std::optional<cache::Budget::Reservation> space{};
    };

    void open_folder();
    void load();
    void reserve(Entry& entry);
    /// Drops what has expired, and writes the index.
    void update();

    system::EventLoop& loop_;
    std::string path_;
    cache::Budget& budget_;
    SpoolFactory spools_;
    std::optional<store::Directory> folder_;
    std::optional<store::Blobs> files_;
    std::list<Entry> entries_; ///< Oldest first.
    system::Timer expiry_;
};

} // namespace objectcache::transfer
