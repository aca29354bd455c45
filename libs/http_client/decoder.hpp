#pragma once

#include <objectcache/http.hpp>

#include <memory>
#include <span>

namespace objectcache::http {

class Codec;

/// Undoes a response's Content-Encoding, in bounded memory. libcurl could too, but it takes a stream
/// that was cut short for a whole one, and expands without limit while it is paused.
class Decoder {
public:
    /// Null if the content is not encoded, or not in a way that is known here.
    [[nodiscard]] static std::unique_ptr<Decoder> for_response(const Headers& headers);
    ~Decoder();

    /// Takes from the front of `input`, and gives a piece that is valid until the next call; nothing
    /// if it needs more input. Throws for content that is damaged or expands beyond reason.
    [[nodiscard]] std::optional<std::string_view> decode(std::string_view& input);
    /// Whether the content may end here.
    [[nodiscard]] bool is_whole() const;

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
