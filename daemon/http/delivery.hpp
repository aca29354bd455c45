#pragma once

#include "http_client/fields.hpp"
#include "transfer/spool.hpp"

namespace objectcache::http {

/// How a caller wants the next piece of a response.
struct PieceOptions {
    /// When to answer even with nothing. The default ends before a caller's usual 25 seconds do.
    Duration wait = std::chrono::seconds{20};
    /// When to answer with what there is, if there is anything. Without it, pieces are as large as they can be.
    std::optional<Duration> linger{};
    bool accepts_file = false;
};

struct Piece {
    std::optional<protocol::Answer> answer{}; ///< Once, before or with the first bytes.
    std::string bytes{};
    std::shared_ptr<base::Descriptor> file{}; ///< In place of `bytes`: `span` of this.
    Span span{};
    std::uint64_t transfer = 0;                    ///< What to ask for the next piece with; 0 after the last.
    std::optional<protocol::Description> object{}; ///< With the last piece, if the response is in the store.
};

/// Puts as much of `wanted` into `piece` as one can hold, and returns how much that is.
std::uint64_t fill_piece(Piece& piece, const transfer::BodyBuffer& content, Span wanted, bool accepts_file);

} // namespace objectcache::http
