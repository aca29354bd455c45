#pragma once

#include "http/fetch.hpp"

namespace objectcache::http {

/// Fetches URLs through the cache on behalf of clients. A fetch has a number that counts only for its
/// app and connection, and lasts until its last piece or its error is taken.
class Fetcher {
public:
    Fetcher(system::EventLoop& loop, const system::Clock& clock, cache::Service& service, device::Device& device,
            Settings settings);

    /// With `number` 0 it chooses one.
    void start(cache::App& app, const cache::Client& client, std::uint64_t number, Request request,
               const Pull& pull, base::Done<Piece> done);
    /// Throws NotFound if there is no such fetch.
    void next(const cache::App& app, const cache::Client& client, std::uint64_t number, const Pull& pull,
              base::Done<Piece> done);
    /// Does nothing if it has ended already.
    void cancel(const cache::App& app, const cache::Client& client, std::uint64_t number);

    /// A listener hears of each plain GET that has ended with a fresh, stored 200, and whether that took
    /// the network.
    Fetch::Fetched fetched;
    [[nodiscard]] Downloads& downloads() { return downloads_; }

    void reconfigure(Settings settings) { downloads_.reconfigure(std::move(settings)); }
    [[nodiscard]] bool busy() const { return !downloads_.idle(); }
    /// Ends everything, and keeps what can be resumed.
    void stop();

private:
    using Key = std::tuple<store::AppKey, std::string, std::uint64_t>;

    void end_where(const std::function<bool(const Key&)>& test, const Error& why);

    Downloads downloads_;
    std::map<Key, std::shared_ptr<Fetch>> fetches_;
    std::uint64_t last_number_ = std::uint64_t{1} << 48U; ///< Far from where clients start counting.
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache::http
