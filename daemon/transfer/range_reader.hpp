#pragma once

#include "http_client/decoder.hpp"
#include "http_client/exchange.hpp"
#include "system/clock.hpp"

namespace objectcache::http {

/// Gives the connections and the route for the next exchange; throws if there must be none.
using Dialler = std::function<std::pair<std::shared_ptr<ConnectionPool>, Route>()>;

/// One response with its content decoded, over as many exchanges as that takes: where a body breaks
/// off and has a strong validator, the rest is asked for with If-Range.
class Transfer {
public:
    /// The start of the content, from an earlier transfer.
    struct Start {
        Head head; ///< That of a 206.
        std::shared_ptr<base::Descriptor> file;
    };

    /// `request` must outlive it; `headers` are sent in place of its own. `on_news` may only note that
    /// there is some.
    Transfer(system::EventLoop& loop, const system::Clock& clock, Dialler dial, const Request& request,
             Headers headers, std::optional<Start> start, system::Action on_news);

    /// Null until it is there. It describes the decoded content. Throws if the transfer has failed.
    [[nodiscard]] const Head* head();
    /// The next piece, valid until the next call; nothing if none is there now. It needs the head, and
    /// throws if the transfer has failed.
    [[nodiscard]] std::optional<std::string_view> read();
    [[nodiscard]] bool is_complete() const { return complete_; }
    /// The size of the decoded content, if that was announced.
    [[nodiscard]] std::optional<std::uint64_t> size() const { return decoder_ ? std::nullopt : total_; }
    /// Whether another transfer could go on from what this one has read.
    [[nodiscard]] bool leaves_a_start() const { return validator_ && size(); }
    /// Whether it failed because the content has changed since it began.
    [[nodiscard]] bool was_outrun() const { return outrun_; }

    /// Leaves the connection for a new one, if nothing is lost by that.
    void reconnect();
    /// While the network is down, it waits longer before it gives up on resuming.
    void be_patient(bool patient) { patient_ = patient; }

private:
    void connect();
    void accept_first(const Head& head);
    /// False if the exchange is no use, and another one follows.
    bool accept_rest(const Head& head);
    void recover(const Error& error);
    void conclude(const Result<base::Nothing>& end);
    [[nodiscard]] std::string_view read_start();

    system::EventLoop& loop_;
    const system::Clock& clock_;
    Dialler dial_;
    const Request& request_;
    Headers headers_;
    std::optional<Start> start_;
    system::Action on_news_;
    system::Timer retry_;
    std::optional<Exchange> exchange_;
    std::optional<Error> error_;

    std::optional<Head> head_;
    std::unique_ptr<Decoder> decoder_;
    std::string buffer_;
    std::optional<std::string> validator_;
    std::optional<std::string> encoding_;
    // These count bytes as they are on the wire.
    std::optional<std::uint64_t> total_;
    std::uint64_t position_ = 0;
    std::uint64_t position_at_connect_ = 0;
    std::uint64_t repeated_ = 0; ///< What the exchange sends again, and is to be skipped.
    std::size_t lent_ = 0;       ///< What the last read() took from the exchange.
    std::size_t fruitless_ = 0;
    bool accepted_ = false; ///< The exchange's head.
    bool complete_ = false;
    bool outrun_ = false;
    bool patient_ = false;
};

} // namespace objectcache::http
