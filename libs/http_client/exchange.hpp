#pragma once

#include "http_client/access.hpp"
#include "http_client/head_parser.hpp"
#include "http_client/request.hpp"
#include "system/event_loop.hpp"

#include <array>

struct curl_slist;

namespace objectcache::http {

class ConnectionPool;

/// Where a request leaves, and how it may travel.
struct Connection {
    std::shared_ptr<ConnectionPool> pool;
    Route route;
};

struct ExchangeCallbacks {
    system::Action on_progress; ///< May only arrange to look later.
    /// Set for a request that yields to others. While it says so, the body is not read; consume() tries again.
    std::function<bool()> must_wait{};
};

/// One request on the wire, and its response as the server sends it. What arrives waits here, up to
/// a limit at which the server is made to wait instead. Destroying it ends the transfer.
class Exchange {
public:
    /// Sends `headers` in place of the request's own.
    Exchange(system::EventLoop& loop, Connection connection, const Request& request, const Headers& headers,
             ExchangeCallbacks callbacks);
    Exchange(const Exchange&) = delete;
    Exchange& operator=(const Exchange&) = delete;
    ~Exchange();

    /// Null until all of the final head is there.
    [[nodiscard]] const Head* head() const { return parser_.is_complete() ? &parser_.head() : nullptr; }
    /// The body's announced length.
    [[nodiscard]] std::optional<std::uint64_t> length() const { return parser_.framing().length; }
    /// Whether nothing but the end of the connection ends the body.
    [[nodiscard]] bool ends_with_connection() const { return parser_.framing().ends_with_connection; }
    [[nodiscard]] std::string_view input() const { return std::string_view{input_}.substr(taken_); }
    void consume(std::size_t count);
    /// Takes the place of the request's timeout from now on.
    void allow_silence(Duration timeout) { silence_.start(timeout_ = timeout); }
    /// Set once nothing more will arrive. A failure of the network is Offline.
    [[nodiscard]] const std::optional<Result<base::Nothing>>& end() const { return end_; }

private:
    /// The request's body, and how far it has been sent. A caller's file may block, so threads read it.
    struct OutgoingBody {
        std::shared_ptr<const RequestBody> body;
        std::uint64_t position = 0;
        std::uint64_t piece_start = 0;
        std::string piece{};
        bool reading = false;
    };

    void configure(const Request& request, const Headers& headers);
    void install_callbacks();
    void take_header(std::string_view line);
    std::size_t take_body(std::string_view bytes);
    std::size_t give_body(std::span<char> buffer);
    void update_pauses();
    void end_at_length();
    [[nodiscard]] bool schedule_repeat();
    void repeat();
    void finish(int code);
    void succeed();
    void fail(Error error);

    system::EventLoop& loop_;
    std::shared_ptr<ConnectionPool> pool_;
    Url url_;
    Route route_;
    std::function<bool()> must_wait_;
    Duration timeout_;
    system::Action on_progress_;
    system::Timer silence_;
    std::unique_ptr<curl_slist, void (*)(curl_slist*)> header_lines_;
    std::unique_ptr<void, void (*)(void*)> handle_;
    std::array<char, 256> message_{};
    std::optional<OutgoingBody> upload_;
    base::Handle file_read_;

    /// A safe request whose answer libcurl cannot read is sent once more, on a connection of its own and with
    /// Content-Length left to us. That gets past a malformed length, and past bytes left over from an earlier
    /// response.
    enum class Repeat { Forbidden, Allowed, Scheduled, Sent };
    Repeat repeat_;
    system::Timer repeater_;

    HeadParser parser_;
    std::uint64_t received_ = 0; ///< Of the body.
    std::string input_;
    std::size_t taken_ = 0;
    bool paused_ = false;
    bool refused_address_ = false;
    bool tried_address_ = false;
    std::optional<Result<base::Nothing>> end_;
};

} // namespace objectcache::http
