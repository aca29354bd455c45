#pragma once

// A compact encoding for the journal and the Packed interface. Numbers are LEB128 of their 64-bit
// two's complement; text is a length and bytes; a list is a count and items; an optional value
// follows a flag.

#include <objectcache/error.hpp>
#include <objectcache/types.hpp>

namespace objectcache::base {

template <class T>
concept Number = std::is_integral_v<T> || std::is_enum_v<T>;

class Packer {
public:
    explicit Packer(std::string& out) : out_{out} {}

    template <class... Fields>
    void operator()(const Fields&... fields) const {
        (pack(fields), ...);
    }

private:
    template <Number T>
    void pack(T number) const {
        auto value = static_cast<std::uint64_t>(number);
        for (; value >= 0x80; value >>= 7U) out_.push_back(static_cast<char>(value | 0x80U));
        out_.push_back(static_cast<char>(value));
    }
    void pack(std::string_view text) const {
        pack(text.size());
        out_ += text;
    }
    void pack(Duration duration) const { pack(duration.count()); }
    template <class Clock>
    void pack(std::chrono::time_point<Clock, Duration> time) const {
        pack(time.time_since_epoch());
    }
    template <class T>
    void pack(const std::optional<T>& value) const {
        pack(value.has_value());
        if (value) pack(*value);
    }
    void pack(const std::vector<std::string>& texts) const {
        pack(texts.size());
        for (const std::string& text : texts) pack(text);
    }

    std::string& out_;
};

/// Throws InvalidArgument for bytes that are cut short or out of range. Views point into them.
class Unpacker {
public:
    explicit Unpacker(std::string_view in) : in_{in} {}

    [[nodiscard]] bool at_end() const { return in_.empty(); }

    template <class... Fields>
    void operator()(Fields&... fields) {
        (unpack(fields), ...);
    }
    template <class T>
    [[nodiscard]] T read() {
        T value{};
        unpack(value);
        return value;
    }

private:
    static constexpr std::size_t longest_list = 4096;

    [[noreturn, gnu::noinline]] static void refuse() {
        throw Error{ErrorCode::InvalidArgument, "packed data is cut short or malformed"};
    }
    static void expect(bool condition) {
        if (!condition) refuse();
    }
    std::string_view take(std::uint64_t size) {
        expect(size <= in_.size());
        const std::string_view taken = in_.substr(0, static_cast<std::size_t>(size));
        in_.remove_prefix(taken.size());
        return taken;
    }

    template <Number T>
    void unpack(T& number) {
        std::uint64_t value = 0;
        for (unsigned shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
            expect(shift < 64);
            byte = static_cast<unsigned char>(take(1).front());
            value |= std::uint64_t{byte & 0x7fU} << shift;
        }
        number = static_cast<T>(value);
        expect(static_cast<std::uint64_t>(number) == value);
    }
    void unpack(std::string_view& text) { text = take(read<std::uint64_t>()); }
    void unpack(std::string& text) { text = read<std::string_view>(); }
    void unpack(Duration& duration) { duration = Duration{read<std::int64_t>()}; }
    template <class Clock>
    void unpack(std::chrono::time_point<Clock, Duration>& time) {
        time = std::chrono::time_point<Clock, Duration>{read<Duration>()};
    }
    template <class T>
    void unpack(std::optional<T>& value) {
        if (read<bool>()) value = read<T>();
    }
    void unpack(std::vector<std::string>& texts) {
        const auto count = read<std::size_t>();
        expect(count <= longest_list);
        texts.resize(count);
        for (std::string& text : texts) unpack(text);
    }

    std::string_view in_;
};

} // namespace objectcache::base
