#pragma once

#include "hoard/set_addition.hpp"
#include "sync/server_client.hpp"
#include "sync_protocol/messages.hpp"

#include <deque>

namespace objectcache::hoard {

/// Keeps the device's copies of the server's sets, and of the user's roles, up to date. It also has the
/// lists for situations that do not hold, so that entering one needs no network.
class SetSubscription {
public:
    explicit SetSubscription(Hoard& hoard);

    /// The server has said what its sets are at.
    void hear(const std::string& mark);
    /// Asks, once more if it is at it already.
    void refresh();
    /// Drops all that came from the server.
    void reset();

    /// Whether a set, or with an empty name any that counts, may be about to change.
    [[nodiscard]] bool is_busy(std::string_view name) const;
    [[nodiscard]] bool is_idle() const { return !running_; }
    /// Why the device cannot know what the server has in that set.
    [[nodiscard]] std::optional<Error> doubt(std::string_view name) const;

private:
    void ask(const std::string& path, std::function<void(const sync::ServerResponse&)> take);
    void take_list(const sync::SetList& list);
    void fetch_next();
    void fetch_page(std::uint64_t after);
    void finish(const std::optional<Error>& problem);
    /// A callback for the editor that goes on with the next set.
    template <class T>
    [[nodiscard]] base::Done<T> then_next();

    Hoard& hoard_;
    system::Timer retry_;
    base::Handle callbacks_;
    std::optional<std::string> heard_;
    bool running_ = false;
    bool again_ = false;
    bool listed_ = false; ///< This run knows what is outdated.
    unsigned failures_ = 0;
    std::optional<Error> problem_;
    std::string mark_;
    std::deque<std::string> outdated_; ///< Highest level first.
    Addition arriving_;
    std::map<std::string, Error, std::less<>> refused_; ///< The lists that the device cannot keep.
};

} // namespace objectcache::hoard
