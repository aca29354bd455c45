#include "http/delivery.hpp"

namespace objectcache::http {

std::uint64_t fill_piece(Piece& piece, const transfer::BodyBuffer& content, Span wanted, bool accepts_file) {
    if (wanted.size() == 0) return 0;
    if (wanted.first >= content.filed) {
        piece.bytes = content.tail.substr(static_cast<std::size_t>(wanted.first - content.tail_start),
                                          static_cast<std::size_t>(wanted.size()));
        return piece.bytes.size();
    }
    wanted.end = std::min(wanted.end, content.filed);
    if (accepts_file) {
        piece.file = content.file;
        piece.span = wanted;
        return wanted.size();
    }
    piece.bytes.resize(
        static_cast<std::size_t>(std::min<std::uint64_t>(wanted.size(), protocol::max_inline_bytes)));
    if (base::read_at(content.file->get(), piece.bytes, wanted.first) != piece.bytes.size())
        throw Error{ErrorCode::Failed, "the response's file was cut short"};
    return piece.bytes.size();
}

} // namespace objectcache::http
