#pragma once

#include "http/delivery.hpp"
#include "http/downloads.hpp"

namespace objectcache::http {

/// One caller's fetch. For each URL on the way it chooses between the store and the network, and it
/// hands the final response out a piece at a time.
class Fetch : public std::enable_shared_from_this<Fetch> {
public:
    using Fetched = base::Signal<cache::App&, const Request&, std::uint64_t /*size*/, bool /*waited*/>;

    /// `on_end` follows the last piece, or the error. `fetched` must outlive this.
    Fetch(system::EventLoop& loop, const device::Device& device, Responses& responses, Downloads& downloads,
          cache::App& app, Request asked, std::uint64_t number, const Fetched& fetched, system::Action on_end);

    [[nodiscard]] const cache::App& app() const { return *app_; }
    [[nodiscard]] const Request& request() const { return chain_.request(); }
    [[nodiscard]] std::size_t body_memory() const { return request().body ? request().body->bytes.size() : 0; }

    /// One call at a time.
    void next(const PieceOptions& wanted, base::Done<Piece> done);
    void fail(const Error& error);
    /// Has it look again at what it is waiting for.
    void wake() { wakeup_.start({}); }

private:
    enum class Stage { Choosing, Opening, Awaiting, Delivering };
    enum class Sharing { Alike, Exactly, Never };
    using Serves = std::function<bool(const Freshness&)>;

    void advance();
    void choose();
    void forward(Lookup found, const char* reason);
    void await_download();
    void refresh(const Lookup& found);
    /// `serves` says whether a copy may stand in for the response that did not come.
    bool fall_back(const Serves& serves, const std::string& detail);
    /// For the current request's own copy, which gets its options and its link.
    void serve(const StoredResponse& copy, Source source, const std::string& detail = {});
    void open(const StoredResponse& copy, Source source, const std::string& detail);
    void present_copy(const StoredResponse& copy, cache::Found found, Source source, const std::string& detail);
    void begin_hop();
    void add_cookies(protocol::Answer& answer) const;
    void try_again(const Error& otherwise);
    void deliver();
    [[nodiscard]] protocol::Answer downloaded_answer() const;
    [[nodiscard]] std::string forward_status() const;
    [[nodiscard]] bool may_stay_warm() const;

    const system::Clock& clock_;
    const device::Device& device_;
    Responses& responses_;
    Downloads& downloads_;
    std::shared_ptr<cache::App> app_;
    RedirectChain chain_;
    std::uint64_t number_;
    const Fetched& fetched_;
    system::Action on_end_;
    std::shared_ptr<const cache::Fill> since_;
    system::Timer wakeup_;
    system::Timer deadline_;

    Stage stage_ = Stage::Choosing;
    Sharing sharing_ = Sharing::Alike;
    int attempts_ = 0;
    bool validates_ = true;
    std::optional<transfer::Subscription> transfer_;
    base::Handle body_read_;
    bool joined_ = false;
    Headers chain_cookies_; ///< Those of the redirects, as the final URL would set them.
    const char* forward_reason_ = "";
    int forward_result_ = 0;

    // A response from the store. One from the network stays with its download.
    protocol::Answer answer_;
    transfer::BodyBuffer content_;
    std::optional<protocol::Description> object_;

    Span rest_;
    bool head_sent_ = false; ///< The caller has the head, so there is no way back.
    std::optional<Error> error_;
    PieceOptions wanted_;
    Duration asked_at_{};
    base::Done<Piece> done_;
};

} // namespace objectcache::http
