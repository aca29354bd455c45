#include "http_client/decoder.hpp"

#include "http_client/fields.hpp"
#include "protocol/limits.hpp"

#include <brotli/decode.h>
#include <objectcache/error.hpp>
#include <zstd.h>
#define ZLIB_CONST
#include <zlib.h>

namespace objectcache::http {

class Codec {
public:
    virtual ~Codec() = default;

    /// Takes from the front of `input`, and returns how much of `output` it has filled.
    virtual std::size_t run(std::string_view& input, std::span<char> output) = 0;

    bool ended = false;
};

namespace {

constexpr std::size_t piece_size = 128 * base::kib;
constexpr std::size_t most_stages = 3;
/// Past this size, content may be a hundred times its encoding.
constexpr std::uint64_t free_expansion = 100 * base::mib;

[[noreturn]] void damaged() {
    throw Error{ErrorCode::Failed, "the response's compressed content is damaged"};
}

class Inflater final : public Codec {
public:
    explicit Inflater(bool gzip) : gzip_{gzip} {}
    Inflater(const Inflater&) = delete;
    Inflater& operator=(const Inflater&) = delete;
    ~Inflater() override { inflateEnd(&stream_); }

    std::size_t run(std::string_view& input, std::span<char> output) override {
        if (!started_ && !input.empty()) start(input.front());
        if (ended && gzip_ && input.starts_with('\x1f')) ended = inflateReset(&stream_) != Z_OK; // Another member.
        if (ended) input = {};
        if (ended || !started_) return 0;

        stream_.next_in = reinterpret_cast<const Bytef*>(input.data());
        stream_.avail_in = static_cast<uInt>(input.size());
        stream_.next_out = reinterpret_cast<Bytef*>(output.data());
        stream_.avail_out = static_cast<uInt>(output.size());
        const int result = inflate(&stream_, Z_NO_FLUSH);
        if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR) damaged();
        ended = result == Z_STREAM_END;
        input.remove_prefix(input.size() - stream_.avail_in);
        return output.size() - stream_.avail_out;
    }

private:
    void start(char first) {
        // Some servers send "deflate" without its zlib header.
        const bool bare = !gzip_ && (static_cast<unsigned char>(first) & 0x8fU) != Z_DEFLATED;
        if (inflateInit2(&stream_, bare ? -MAX_WBITS : MAX_WBITS + 32) != Z_OK) throw std::bad_alloc{};
        started_ = true;
    }

    z_stream stream_{};
    bool gzip_;
    bool started_ = false;
};

class Brotli final : public Codec {
public:
    std::size_t run(std::string_view& input, std::span<char> output) override {
        if (ended) input = {};
        if (ended) return 0;
        const auto* in = reinterpret_cast<const std::uint8_t*>(input.data());
        auto* out = reinterpret_cast<std::uint8_t*>(output.data());
        std::size_t in_left = input.size();
        std::size_t out_left = output.size();
        const auto result = BrotliDecoderDecompressStream(state_.get(), &in_left, &in, &out_left, &out, nullptr);
        if (result == BROTLI_DECODER_RESULT_ERROR) damaged();
        ended = result == BROTLI_DECODER_RESULT_SUCCESS;
        input.remove_prefix(input.size() - in_left);
        return output.size() - out_left;
    }

private:
    std::unique_ptr<BrotliDecoderState, void (*)(BrotliDecoderState*)> state_{
        BrotliDecoderCreateInstance(nullptr, nullptr, nullptr), BrotliDecoderDestroyInstance};
};

class Zstandard final : public Codec {
public:
    // RFC 9659 limits the window to 8 MiB.
    Zstandard() { ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, 23); }

    std::size_t run(std::string_view& input, std::span<char> output) override {
        if (input.empty() && !filled_) return 0;
        ZSTD_inBuffer in{input.data(), input.size(), 0};
        ZSTD_outBuffer out{output.data(), output.size(), 0};
        const std::size_t result = ZSTD_decompressStream(context_.get(), &out, &in);
        if (ZSTD_isError(result) != 0) damaged();
        ended = result == 0;
        filled_ = !ended && out.pos == out.size;
        input.remove_prefix(in.pos);
        return out.pos;
    }

private:
    std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
    bool filled_ = false;
};

std::unique_ptr<Codec> codec_for(std::string_view name) {
    if (name == "gzip" || name == "x-gzip" || name == "deflate")
        return std::make_unique<Inflater>(name != "deflate");
    if (name == "br") return std::make_unique<Brotli>();
    if (name == "zstd") return std::make_unique<Zstandard>();
    return nullptr;
}

} // namespace

Decoder::~Decoder() = default;

std::unique_ptr<Decoder> Decoder::for_response(const Headers& headers) {
    auto names = tokens_in(headers, "Content-Encoding");
    std::erase(names, "identity");
    if (names.empty()) return nullptr;
    if (names.size() > most_stages)
        throw Error{ErrorCode::TooLarge, "the response is compressed more than three times"};
    auto decoder = std::make_unique<Decoder>();
    for (auto name = names.rbegin(); name != names.rend(); ++name) {
        decoder->stages_.push_back({codec_for(*name), std::string(piece_size, '\0'), {}});
        if (!decoder->stages_.back().codec) return nullptr;
    }
    return decoder;
}

std::optional<std::string_view> Decoder::decode(std::string_view& input) {
    const std::size_t offered = input.size();
    bool advanced = false;
    std::string_view* source = &input;
    for (Stage& stage : stages_) {
        if (stage.output.empty()) {
            const std::size_t before = source->size();
            stage.output = {stage.buffer.data(), stage.codec->run(*source, stage.buffer)};
            advanced = advanced || source->size() != before || !stage.output.empty();
            made_ += stage.output.size();
        }
        source = &stage.output;
    }
    taken_ += offered - input.size();
    if (made_ > free_expansion && made_ / 100 > taken_)
        throw Error{ErrorCode::TooLarge,
                    "the response expands to over 100 MiB, and over 100 times its compressed size"};
    return advanced ? std::optional{std::exchange(*source, {})} : std::nullopt;
}

bool Decoder::is_whole() const {
    for (const Stage& stage : stages_)
        if (!stage.codec->ended) return taken_ == 0;
    return true;
}

} // namespace objectcache::http
