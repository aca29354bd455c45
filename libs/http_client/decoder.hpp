#pragma once

#include <objectcache/http.hpp>

#include <memory>
#include <span>

namespace objectcache::http {

class Codec;

/// What a response's Content-Encoding names, in the order in which it was applied and in lower case. Values that
/// stand for no coding are left out: `identity`, and what servers put there by mistake, such as `none` or a
/// charset.
[[nodiscard]] std::vector<std::string> content_codings(const Headers& headers);
/// Whether Transfer-Encoding names a compression, which libcurl leaves in place.
[[nodiscard]] bool has_transfer_compression(const Headers& headers);

/// Where compressed content stands, from the worst place to end to the best.
enum class StreamEnd {
    Cut,       ///< In the middle of its data.
    Flushed,   ///< All that the server has compressed is there, but it has not said that this is all.
    Unchecked, ///< All data is there, but not the checksum after it; or there is no byte at all.
    Whole,
};

/// Undoes a response's Content-Encoding, in bounded memory. libcurl could too, but it takes a stream
/// that was cut short for a whole one, and expands without limit while it is paused.
class Decoder {
public:
    /// Null if the content is not encoded, or not in a way that is known here.
    [[nodiscard]] static std::unique_ptr<Decoder> for_response(const Headers& headers);
    ~Decoder();

    /// Takes from the front of `input`, and gives a piece that is valid until the next call; nothing
    /// if it needs more input. Throws for content that is damaged or expands beyond reason. Bytes after
    /// the end of the compressed content are ignored.
    [[nodiscard]] std::optional<std::string_view> decode(std::string_view& input);
    /// What it would mean if the input ended here.
    [[nodiscard]] StreamEnd end() const;

private:
    struct Stage {
        std::unique_ptr<Codec> codec;
        std::string buffer;
        std::string_view output;
    };

    std::vector<Stage> stages_;
    std::uint64_t taken_ = 0;
    std::uint64_t made_ = 0;
};

} // namespace objectcache::http
