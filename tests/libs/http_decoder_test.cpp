#include "http_client/decoder.hpp"
#include "support/catch.hpp"

#define ZLIB_CONST
#include <zlib.h>

#include <random>

namespace objectcache::testing {
namespace {

using http::StreamEnd;

struct Format {
    const char* coding;
    int window_bits;
    std::size_t trailer;
};

/// Compresses `text` with a flush after `flush_at` bytes, and says where in the result that flush ends.
std::pair<std::string, std::size_t> compress(std::string_view text, std::size_t flush_at, int level,
                                             int window_bits) {
    z_stream stream{};
    REQUIRE(deflateInit2(&stream, level, Z_DEFLATED, window_bits, 1, Z_DEFAULT_STRATEGY) == Z_OK);
    std::string packed(text.size() * 2 + 100, '\0');
    stream.next_in = reinterpret_cast<const Bytef*>(text.data());
    stream.next_out = reinterpret_cast<Bytef*>(packed.data());
    stream.avail_out = static_cast<uInt>(packed.size());
    stream.avail_in = static_cast<uInt>(flush_at);
    REQUIRE(deflate(&stream, Z_SYNC_FLUSH) == Z_OK);
    const std::size_t flushed = stream.total_out;
    stream.avail_in = static_cast<uInt>(text.size() - flush_at);
    REQUIRE(deflate(&stream, Z_FINISH) == Z_STREAM_END);
    packed.resize(stream.total_out);
    deflateEnd(&stream);
    return {packed, flushed};
}

void feed(http::Decoder& decoder, std::string_view input, std::string& output) {
    while (const auto piece = decoder.decode(input)) output += *piece;
    REQUIRE(input.empty());
}

TEST_CASE("Wherever compressed content stops, the decoder knows whether data is missing", "[http]") {
    std::mt19937 random{1};
    for (const Format format : {Format{"gzip", 31, 8}, Format{"deflate", 15, 4}, Format{"deflate", -15, 0}}) {
        for (const int level : {0, 1, 9}) {
            std::string text;
            while (text.size() < 3000) text += std::to_string(random() % 500) + " ";
            const std::size_t flush_at = 1 + random() % 2000;
            const auto [packed, flushed] = compress(text, flush_at, level, format.window_bits);
            const std::string sent = packed + "\n\x1f\x8b and more";

            for (const unsigned longest_piece : {1U, 7U, 400U}) {
                const auto decoder = http::Decoder::for_response({{"Content-Encoding", format.coding}});
                std::string output;
                for (std::size_t at = 0; at < sent.size();) {
                    const std::string piece = sent.substr(at, 1 + random() % longest_piece);
                    feed(*decoder, piece, output);
                    at += piece.size();
                    StreamEnd expected = at == flushed ? StreamEnd::Flushed : StreamEnd::Cut;
                    if (at >= packed.size() - format.trailer) expected = StreamEnd::Unchecked;
                    if (at >= packed.size()) expected = StreamEnd::Whole;
                    REQUIRE(decoder->end() == expected);
                    if (expected != StreamEnd::Cut)
                        REQUIRE(output == (expected == StreamEnd::Flushed ? text.substr(0, flush_at) : text));
                }
            }
        }
    }
}

TEST_CASE("Content that fills the decoder's buffer exactly needs no trailer either", "[http]") {
    for (const std::size_t size : {131'071U, 131'072U, 131'073U, 262'144U}) {
        const std::string text(size, 'a');
        const std::string packed = compress(text, 1, 6, 31).first;
        const auto decoder = http::Decoder::for_response({{"Content-Encoding", "gzip"}});
        std::string output;
        feed(*decoder, packed.substr(0, packed.size() - 8), output);
        CHECK((output == text && decoder->end() == StreamEnd::Unchecked));
    }
}

} // namespace
} // namespace objectcache::testing
