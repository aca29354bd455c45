#pragma once

#include "http_client/decoder.hpp"
#include "http_client/exchange.hpp"

namespace objectcache::transfer {

/// Reads one HTTP response, with its content decoded, over as many exchanges as that takes. After the first, it
/// asks for the rest with a Range header, and checks that each answer really continues the same content.
class RangeReader {
public:
    /// The start of the content, from an earlier download. read() gives it before the rest.
    struct StoredStart {
        http::Head head; ///< That of a 206.
        std::shared_ptr<base::Descriptor> file;
    };

    /// Gives the connection for the next exchange; throws if there must be none.
    using Dial = std::function<http::Connection()>;
    /// Sees the head of each exchange first, and may throw.
    using Check = std::function<void(const http::Head&)>;

    /// `request` must outlive it; `headers` are sent in place of its own.
    RangeReader(system::EventLoop& loop, Dial dial, Check check, const http::Request& request, Headers headers);

    /// Before the first connect().
    void continue_stored(StoredStart start) { start_ = std::move(start); }

    void connect(const http::ExchangeCallbacks& callbacks);
    /// As Source::disconnect().
    [[nodiscard]] bool disconnect(bool failed);

    /// Null until it is there. It describes the decoded content. Throws if the exchange has failed.
    [[nodiscard]] const http::Head* head();
    /// The next piece, valid until the next call; nothing if none is there now. It needs the head, and throws if
    /// the exchange has failed.
    [[nodiscard]] std::optional<std::string_view> read();
    [[nodiscard]] bool is_complete() const { return complete_; }
    /// Whether the complete body may yet lack its end. It is good for whoever is waiting, but not for the store.
    [[nodiscard]] bool is_doubtful() const { return doubtful_; }
    /// Whether it undoes a Content-Encoding.
    [[nodiscard]] bool decodes_content() const { return decoder_ && !request_.raw && !codings_.empty(); }
    /// The size of the decoded content, if that was announced.
    [[nodiscard]] std::optional<std::uint64_t> size() const { return decoder_ ? std::nullopt : total_; }
    /// Whether another download could go on from what this one has read.
    [[nodiscard]] bool leaves_a_start() const { return validator_ && size() && !changed_; }
    /// Whether it failed because an answer did not continue the same content.
    [[nodiscard]] bool has_content_changed() const { return changed_; }

private:
    void accept_first(const http::Head& head);
    void accept_rest(const http::Head& head);
    void finish(const Result<base::Nothing>& end);
    [[nodiscard]] std::string_view read_start();
    [[nodiscard]] std::optional<std::string_view> read_exchange();

    system::EventLoop& loop_;
    Dial dial_;
    Check check_;
    const http::Request& request_;
    Headers headers_;
    std::optional<StoredStart> start_;
    http::ExchangeCallbacks callbacks_;
    std::optional<http::Exchange> exchange_;

    std::optional<http::Head> head_;
    std::unique_ptr<http::Decoder> decoder_;
    std::string buffer_;
    std::optional<std::string> validator_;
    http::Head first_head_; ///< Before decoding; what later answers must continue.
    std::vector<std::string> codings_;
    std::uint64_t decoded_ = 0;
    // These count bytes as they are on the wire.
    std::optional<std::uint64_t> total_;
    std::uint64_t position_ = 0;
    std::uint64_t repeated_ = 0; ///< What the exchange sends again, and is to be skipped.
    std::size_t lent_ = 0;       ///< What the last read() took from the exchange.
    bool accepted_ = false;      ///< The exchange's head.
    bool complete_ = false;
    bool doubtful_ = false;
    bool changed_ = false;
};

} // namespace objectcache::transfer
