#include "sync_protocol/compression.hpp"

#include "base/sizes.hpp"
#include "base/text.hpp"

#include <objectcache/error.hpp>
#include <zstd.h>

namespace objectcache::sync {
namespace {

constexpr int compression_level = 1;
/// Less fits into a packet either way.
constexpr std::size_t smallest_compressed = 256;
/// RFC 9659 limits the window to 8 MiB.
constexpr int largest_window_log = 23;
constexpr std::size_t decoded_piece = 64 * base::kib;

} // namespace

std::string compress(std::string_view bytes) {
    std::string frame(ZSTD_compressBound(bytes.size()), '\0');
    const std::size_t size =
        ZSTD_compress(frame.data(), frame.size(), bytes.data(), bytes.size(), compression_level);
    if (ZSTD_isError(size) != 0) throw std::bad_alloc{};
    frame.resize(size);
    return frame;
}

std::optional<std::string> compress_if_smaller(std::string_view bytes) {
    if (bytes.size() < smallest_compressed) return std::nullopt;
    std::string frame = compress(bytes);
    return frame.size() < bytes.size() - bytes.size() / 32 ? std::optional{std::move(frame)} : std::nullopt;
}

Decompressor::Decompressor() : context_{ZSTD_createDCtx(), ZSTD_freeDCtx}, buffer_(decoded_piece, '\0') {
    if (!context_) throw std::bad_alloc{};
    ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, largest_window_log);
}

std::optional<std::string_view> Decompressor::decode(std::string_view& input) {
    if (input.empty() && !filled_) return std::nullopt;
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{buffer_.data(), buffer_.size(), 0};
    const std::size_t result = ZSTD_decompressStream(context_.get(), &out, &in);
    if (ZSTD_isError(result) != 0)
        throw Error{ErrorCode::InvalidArgument,
                    std::string{"the compressed body is damaged: "} + ZSTD_getErrorName(result)};
    whole_ = result == 0;
    filled_ = !whole_ && out.pos == out.size;
    input.remove_prefix(in.pos);
    return std::string_view{buffer_.data(), out.pos};
}

std::string decompress(std::string_view bytes, std::size_t limit) {
    Decompressor decompressor;
    std::string plain;
    while (const auto piece = decompressor.decode(bytes)) {
        plain += *piece;
        base::check_count("bytes in a body after decompression", plain.size(), limit);
    }
    if (!decompressor.is_whole()) throw Error{ErrorCode::InvalidArgument, "the compressed body is cut short"};
    return plain;
}

} // namespace objectcache::sync
