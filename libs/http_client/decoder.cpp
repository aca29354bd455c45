#include "http_client/decoder.hpp"

#include "http_client/fields.hpp"
#include "protocol/limits.hpp"

#include <brotli/decode.h>
#include <objectcache/error.hpp>
#include <zstd.h>
#include <zstd_errors.h>
#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>
#include <array>

namespace objectcache::http {

class Codec {
public:
    virtual ~Codec() = default;

    /// Takes from the front of `input`, and returns how much of `output` it has filled.
    virtual std::size_t run(std::string_view& input, std::span<char> output) = 0;

    StreamEnd end = StreamEnd::Unchecked;
};

namespace {

constexpr std::size_t piece_size = 128 * base::kib;
constexpr std::size_t most_stages = 3;
/// Past this size, content may be a hundred times its encoding.
constexpr std::uint64_t free_expansion = 100 * base::mib;

[[noreturn]] void damaged() {
    throw Error{ErrorCode::Failed, "the response's compressed content is damaged"};
}

/// For gzip and deflate. Servers mix up the three formats, so the first byte decides.
class Inflater final : public Codec {
public:
    enum class Label {
        Deflate,
        Gzip,
        GzipAgain, ///< Two layers of a server may each add the header, though only one compresses.
    };

    explicit Inflater(Label label) : label_{label} {}
    Inflater(const Inflater&) = delete;
    Inflater& operator=(const Inflater&) = delete;
    ~Inflater() override { inflateEnd(&stream_); }

    std::size_t run(std::string_view& input, std::span<char> output) override {
        if (state_ == State::Before && !input.empty()) start(input.front());
        if (state_ == State::Between && !input.empty()) start_next_member(input.front());
        if (state_ == State::After) input = {};
        if (state_ == State::Copying) {
            const std::size_t count = input.copy(output.data(), output.size());
            input.remove_prefix(count);
            return count;
        }
        if (state_ != State::Inflating) return 0;

        stream_.next_in = reinterpret_cast<const Bytef*>(input.data());
        stream_.avail_in = static_cast<uInt>(input.size());
        stream_.next_out = reinterpret_cast<Bytef*>(output.data());
        stream_.avail_out = static_cast<uInt>(output.size());
        while (stream_.avail_out != 0 && inflate_block()) {
        }
        input.remove_prefix(input.size() - stream_.avail_in);
        return output.size() - stream_.avail_out;
    }

private:
    enum class State { Before, Inflating, Between, After, Copying };
    static constexpr char gzip_magic = '\x1f';

    void start(char first) {
        if (label_ == Label::GzipAgain && first != gzip_magic) {
            state_ = State::Copying;
            end = StreamEnd::Whole;
            return;
        }
        is_gzip_ = first == gzip_magic;
        const bool bare =
            label_ == Label::Deflate && !is_gzip_ && (static_cast<unsigned char>(first) & 0x8fU) != Z_DEFLATED;
        if (inflateInit2(&stream_, bare ? -MAX_WBITS : MAX_WBITS + 32) != Z_OK) throw std::bad_alloc{};
        state_ = State::Inflating;
        end = StreamEnd::Cut;
    }

    void start_next_member(char first) {
        state_ = is_gzip_ && first == gzip_magic ? State::Inflating : State::After;
        if (state_ == State::After) return;
        if (inflateReset(&stream_) != Z_OK) damaged();
        is_first_member_ = false;
        block_start_ = 0;
        end = StreamEnd::Cut;
    }

    /// Whether there may be more to do.
    bool inflate_block() {
        const uLong taken = stream_.total_in;
        const int result = inflate(&stream_, Z_BLOCK);
        const bool is_no_member = result == Z_DATA_ERROR && !is_first_member_ && stream_.total_in <= 2;
        if (result == Z_STREAM_END || is_no_member) {
            state_ = is_no_member ? State::After : State::Between;
            end = StreamEnd::Whole;
            return false;
        }
        if (result != Z_OK && result != Z_BUF_ERROR) damaged();

        // The bits of data_type, as zlib.h describes them for Z_BLOCK.
        const bool after_block = (stream_.data_type & 128) != 0;
        const bool in_last_block = (stream_.data_type & 64) != 0;
        const bool at_byte = (stream_.data_type & 7) == 0;
        if (after_block) {
            // A flush writes an empty block.
            const bool was_empty = std::exchange(block_start_, stream_.total_out) == stream_.total_out;
            if (in_last_block) end = StreamEnd::Unchecked;
            else end = was_empty && at_byte && stream_.total_out != 0 ? StreamEnd::Flushed : StreamEnd::Cut;
        } else if (end == StreamEnd::Flushed && stream_.total_in != taken) {
            end = StreamEnd::Cut;
        }
        return after_block;
    }

    z_stream stream_{};
    Label label_;
    State state_ = State::Before;
    uLong block_start_ = 0; ///< In the output.
    bool is_gzip_ = false;
    bool is_first_member_ = true;
};

class Brotli final : public Codec {
public:
    std::size_t run(std::string_view& input, std::span<char> output) override {
        if (end == StreamEnd::Whole) input = {};
        if (input.empty() && end != StreamEnd::Cut) return 0;
        const auto* in = reinterpret_cast<const std::uint8_t*>(input.data());
        auto* out = reinterpret_cast<std::uint8_t*>(output.data());
        std::size_t in_left = input.size();
        std::size_t out_left = output.size();
        const auto result = BrotliDecoderDecompressStream(state_.get(), &in_left, &in, &out_left, &out, nullptr);
        if (result == BROTLI_DECODER_RESULT_ERROR) damaged();
        end = result == BROTLI_DECODER_RESULT_SUCCESS ? StreamEnd::Whole : StreamEnd::Cut;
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
        if (after_frames_) input = {};
        if (input.empty() && !filled_) return 0;
        ZSTD_inBuffer in{input.data(), input.size(), 0};
        ZSTD_outBuffer out{output.data(), output.size(), 0};
        const std::size_t result = ZSTD_decompressStream(context_.get(), &out, &in);
        after_frames_ = has_frame_ && ZSTD_getErrorCode(result) == ZSTD_error_prefix_unknown;
        if (ZSTD_getErrorCode(result) == ZSTD_error_frameParameter_windowTooLarge)
            throw Error{ErrorCode::TooLarge, "the response is compressed with a zstd window of over 8 MiB"};
        if (ZSTD_isError(result) != 0 && !after_frames_) damaged();
        has_frame_ = has_frame_ || result == 0;
        end = result == 0 || after_frames_ ? StreamEnd::Whole : StreamEnd::Cut;
        filled_ = end == StreamEnd::Cut && out.pos == out.size;
        if (after_frames_) in.pos = in.size;
        input.remove_prefix(in.pos);
        return out.pos;
    }

private:
    std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
    bool filled_ = false;
    bool has_frame_ = false;
    bool after_frames_ = false;
};

/// `outer` is the coding that was applied after it, if any.
std::unique_ptr<Codec> codec_for(std::string_view name, std::string_view outer) {
    using Label = Inflater::Label;
    if (name == "gzip") return std::make_unique<Inflater>(outer == name ? Label::GzipAgain : Label::Gzip);
    if (name == "deflate") return std::make_unique<Inflater>(Label::Deflate);
    if (name == "br") return std::make_unique<Brotli>();
    if (name == "zstd") return std::make_unique<Zstandard>();
    return nullptr;
}

bool is_no_coding(std::string_view name) {
    constexpr std::array<std::string_view, 13> names{"",         "identity", "none",       "null",  "binary",
                                                     "7bit",     "8bit",     "text",       "plain", "ascii",
                                                     "us-ascii", "chunked",  "aws-chunked"};
    return std::find(names.begin(), names.end(), name) != names.end() || name.starts_with("utf") ||
           name.starts_with("iso-8859") || name.starts_with("windows-") || name.find('/') != std::string_view::npos;
}

std::vector<std::string> codings_in(const Headers& headers, std::string_view header) {
    std::vector<std::string> codings;
    for (const std::string& member : tokens_in(headers, header)) {
        std::string_view name = protocol::trimmed(std::string_view{member}.substr(0, member.find(';')));
        if (name == "x-gzip" || name == "x-deflate") name.remove_prefix(2);
        if (!is_no_coding(name)) codings.emplace_back(name);
    }
    return codings;
}

std::vector<std::string> transfer_compressions(const Headers& headers) {
    auto codings = codings_in(headers, "Transfer-Encoding");
    std::erase_if(codings, [](const std::string& name) { return name != "gzip" && name != "deflate"; });
    return codings;
}

} // namespace

std::vector<std::string> content_codings(const Headers& headers) {
    return codings_in(headers, "Content-Encoding");
}

bool has_transfer_compression(const Headers& headers) {
    return !transfer_compressions(headers).empty();
}

Decoder::~Decoder() = default;

std::unique_ptr<Decoder> Decoder::for_response(const Headers& headers) {
    auto names = content_codings(headers);
    for (std::string& name : transfer_compressions(headers)) names.push_back(std::move(name));
    if (names.empty()) return nullptr;
    if (names.size() > most_stages)
        throw Error{ErrorCode::TooLarge, "the response is compressed more than three times"};
    auto decoder = std::make_unique<Decoder>();
    std::string_view outer;
    for (auto name = names.rbegin(); name != names.rend(); outer = *name++) {
        decoder->stages_.push_back({codec_for(*name, outer), std::string(piece_size, '\0'), {}});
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

StreamEnd Decoder::end() const {
    StreamEnd worst = StreamEnd::Whole;
    for (const Stage& stage : stages_) worst = std::min(worst, stage.codec->end);
    return worst;
}

} // namespace objectcache::http
