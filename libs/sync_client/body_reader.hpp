#pragma once

#include "sync_client/server_call.hpp"

namespace objectcache::sync {

/// One try at downloading a large object's body, from an offset on. The server may compress it.
class BodyReader {
public:
    /// `body` is the server's name for it.
    [[nodiscard]] static ServerRequest request_for(const std::string& body, std::uint64_t offset);

    /// `request` is request_for() the same offset. `check` sees the response's head first, and may throw.
    BodyReader(system::EventLoop& loop, http::Connection connection, const http::Request& request,
               http::Span wanted, const http::ExchangeCallbacks& callbacks,
               std::function<void(const http::Head&)> check);

    /// The next piece, valid until the next call; nothing if none is there now. Throws Offline if the try has
    /// broken off, and Failed if the server sends other bytes than were asked for.
    [[nodiscard]] std::optional<std::string_view> read();
    [[nodiscard]] bool is_complete() const { return complete_; }
    /// Whether the server has begun to send the right bytes.
    [[nodiscard]] bool is_accepted() const { return accepted_; }
    /// Whether all that will come has arrived.
    [[nodiscard]] bool has_ended() const { return exchange_.end().has_value(); }

private:
    void accept(const http::Head& head);
    [[noreturn]] void refuse() const;

    http::Url url_;
    http::Span wanted_;
    std::function<void(const http::Head&)> check_;
    http::Exchange exchange_;
    std::optional<Decompressor> decompressor_;
    std::uint64_t position_ = 0; ///< In the body, of the next byte that the response gives.
    std::size_t lent_ = 0;       ///< What the last read() took from the exchange.
    bool accepted_ = false;
    bool complete_ = false;
};

} // namespace objectcache::sync
