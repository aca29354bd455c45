#pragma once

#include "cache/service.hpp"
#include "http/fetch.hpp"

namespace objectcache::http {

/// Fetches URLs through the cache on behalf of clients. A fetch has a number that counts only for its
/// app and connection, and lasts until its last piece or its error is taken.
class Fetcher {
public:
    /// It puts the parts of fetching together, and keeps no reference to `cache` itself.
    Fetcher(system::EventLoop& loop, device::Device& device, cache::Service& cache, transfer::Engine& engine);

    /// With `number` 0 it chooses one.
    void start(cache::App& app, const cache::Client& client, std::uint64_t number, Request request,
               const PieceOptions& wanted, base::Done<Piece> done);
    /// Throws NotFound if there is no such fetch.
    void next(const cache::App& app, const cache::Client& client, std::uint64_t number, const PieceOptions& wanted,
              base::Done<Piece> done);
    /// Does nothing if it has ended already.
    void cancel(const cache::App& app, const cache::Client& client, std::uint64_t number);

    /// A listener hears of each plain GET that has ended with a fresh, stored 200, and whether that took
    /// the network.
    Fetch::Fetched fetched;

    [[nodiscard]] Responses& responses() { return responses_; }
    [[nodiscard]] Succession& succession() { return succession_; }
    [[nodiscard]] Downloads& downloads() { return downloads_; }

    /// Ends an account's fetches and downloads.
    void end_account(const cache::App& app, const std::string& account);
    /// Ends everything, and keeps what can be resumed.
    void stop();

private:
    using Key = std::tuple<store::AppKey, std::string, std::uint64_t>;

    void end_where(const std::function<bool(const Key&)>& test, const Error& why);

    system::EventLoop& loop_;
    const device::Device& device_;
    Responses responses_;
    Succession succession_;
    ResponseWriter writer_;
    Downloads downloads_;
    std::map<Key, std::shared_ptr<Fetch>> fetches_;
    std::uint64_t last_number_ = std::uint64_t{1} << 48U; ///< Far from where clients start counting.
    std::vector<base::Handle> listeners_;
};

} // namespace objectcache::http
