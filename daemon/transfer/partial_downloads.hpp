#pragma once

#include "sync/server_source.hpp"

#include <list>

namespace objectcache::sync {

inline constexpr Duration broken_lifetime = std::chrono::minutes{10};
/// For a download that goes on by itself when it can.
inline constexpr Duration paused_lifetime = std::chrono::hours{24};

/// Keeps the last few downloads that broke off or were paused, in case they are wanted again.
class PartialDownloads {
public:
    explicit PartialDownloads(system::EventLoop& loop) : loop_{loop} {}

    void leave(const std::string& id, std::unique_ptr<ServerSource> download, Duration lifetime) {
        download->stop();
        if (download->spool().content().size() == 0) return;
        if (places_.size() == most_places) places_.pop_front();
        const auto place = places_.insert(places_.end(), {id, std::move(download)});
        place->expiry = std::make_unique<system::Timer>(loop_, [this, place] { places_.erase(place); });
        place->expiry->start(lifetime);
    }

    [[nodiscard]] bool has(const std::string& id) const {
        return std::any_of(places_.begin(), places_.end(), [&](const Place& place) { return place.id == id; });
    }

    /// Null unless it has the start of this very body. It keeps nothing more of the id.
    [[nodiscard]] std::unique_ptr<ServerSource> take(const std::string& id, const std::string& body) {
        std::unique_ptr<ServerSource> found;
        for (Place& place : places_)
            if (place.id == id && place.download->body() == body) found = std::move(place.download);
        places_.remove_if([&](const Place& place) { return place.id == id; });
        return found;
    }

private:
    static constexpr std::size_t most_places = 4;

    struct Place {
        std::string id;
        std::unique_ptr<ServerSource> download;
        std::unique_ptr<system::Timer> expiry{};
    };

    system::EventLoop& loop_;
    std::list<Place> places_;
};

} // namespace objectcache::sync
