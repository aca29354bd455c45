#pragma once

// Zstandard, for what crosses the network.

#include <memory>
#include <optional>
#include <string>
#include <string_view>

struct ZSTD_DCtx_s;

namespace objectcache::sync {

/// The content coding, in Accept-Encoding and Content-Encoding.
inline constexpr const char* content_coding = "zstd";

/// One frame. Frames that follow each other make one stream.
[[nodiscard]] std::string compress(std::string_view bytes);
/// Nothing if that would save too little.
[[nodiscard]] std::optional<std::string> compress_if_smaller(std::string_view bytes);

/// Undoes compress(), in bounded memory.
class Decompressor {
public:
    Decompressor();

    /// Takes from the front of `input`, and gives a piece that is valid until the next call; nothing if it needs
    /// more input. Throws InvalidArgument for damaged input.
    [[nodiscard]] std::optional<std::string_view> decode(std::string_view& input);
    /// Whether the stream may end here.
    [[nodiscard]] bool is_whole() const { return whole_; }

private:
    std::unique_ptr<ZSTD_DCtx_s, std::size_t (*)(ZSTD_DCtx_s*)> context_;
    std::string buffer_;
    bool whole_ = true;
    bool filled_ = false; ///< The last piece has filled the buffer, so there may be more without input.
};

/// All of a stream. Throws InvalidArgument, or TooLarge as soon as it gives more than `limit` bytes.
[[nodiscard]] std::string decompress(std::string_view bytes, std::size_t limit);

} // namespace objectcache::sync
