#include "wire/codec.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "protocol/checks.hpp"

#include <fmt/core.h>
#include <objectcache/error.hpp>
#include <systemd/sd-bus.h>

#include <algorithm>
#include <cmath>
#include <system_error>

namespace objectcache::wire {
namespace {

void check_written(int result) {
    if (result < 0)
        throw Error{ErrorCode::Failed, "cannot write a bus message: " + std::generic_category().message(-result)};
}

void check_read(int result) {
    if (result <= 0) throw Error{ErrorCode::InvalidArgument, "a bus message lacks an expected value"};
}

} // namespace

Writer& Writer::basic(char type, const void* value) {
    check_written(sd_bus_message_append_basic(message_, type, value));
    load_ += type == 'h' ? std::size_t{1} << 20U : 8;
    return *this;
}

Writer& Writer::operator<<(bool value) {
    const int wide = value ? 1 : 0;
    return basic('b', &wide);
}

Writer& Writer::operator<<(std::uint32_t value) {
    return basic('u', &value);
}

Writer& Writer::operator<<(std::uint64_t value) {
    return basic('t', &value);
}

Writer& Writer::operator<<(std::int64_t value) {
    return basic('x', &value);
}

Writer& Writer::operator<<(double value) {
    return basic('d', &value);
}

Writer& Writer::operator<<(Fd value) {
    return basic('h', &value.number);
}

Writer& Writer::operator<<(std::string_view value) {
    base::check_text("text", value, SIZE_MAX);
    char* space = nullptr;
    check_written(sd_bus_message_append_string_space(message_, value.size(), &space));
    std::copy(value.begin(), value.end(), space);
    load_ += 8 + value.size();
    return *this;
}

Writer& Writer::operator<<(Bytes value) {
    check_written(sd_bus_message_append_array(message_, 'y', value.data.data(), value.data.size()));
    load_ += 8 + value.data.size();
    return *this;
}

Writer& Writer::operator<<(const std::vector<std::string>& values) {
    return container('a', "s", [&] {
        for (const std::string& value : values) *this << value;
    });
}

void Writer::open(char kind, const char* contents) {
    check_written(sd_bus_message_open_container(message_, kind, contents));
}

void Writer::close() {
    check_written(sd_bus_message_close_container(message_));
}

template <class T>
T Reader::basic(char type) {
    T value{};
    check_read(sd_bus_message_read_basic(message_, type, static_cast<void*>(&value)));
    return value;
}

bool Reader::boolean() {
    return basic<int>('b') != 0;
}

std::uint32_t Reader::u32() {
    return basic<std::uint32_t>('u');
}

std::uint64_t Reader::u64() {
    return basic<std::uint64_t>('t');
}

double Reader::real() {
    return basic<double>('d');
}

std::int64_t Reader::i64() {
    return basic<std::int64_t>('x');
}

std::string_view Reader::text() {
    const char* value = nullptr;
    if (sd_bus_message_read_basic(message_, 's', static_cast<void*>(&value)) <= 0)
        throw Error{ErrorCode::InvalidArgument, "expected a string of UTF-8 text without noncharacters"};
    return value;
}

std::string_view Reader::bytes() {
    const void* data = nullptr;
    std::size_t size = 0;
    check_read(sd_bus_message_read_array(message_, 'y', &data, &size));
    return size == 0 ? "" : std::string_view{static_cast<const char*>(data), size};
}

base::Descriptor Reader::descriptor() {
    return base::Descriptor::duplicate(basic<int>('h'));
}

std::vector<std::string> Reader::texts(std::string_view what, std::size_t limit) {
    std::vector<std::string> values;
    array([&] {
        base::check_count(what, values.size() + 1, limit);
        values.emplace_back(text());
    });
    return values;
}

std::size_t Reader::measure() {
    const std::size_t bytes = measure_rest();
    check_read(sd_bus_message_rewind(message_, 1));
    return bytes;
}

std::size_t Reader::measure_rest() {
    std::size_t bytes = 0;
    char kind = 0;
    for (const char* contents = nullptr; sd_bus_message_peek_type(message_, &kind, &contents) > 0; bytes += 8) {
        if (kind == 'a' && std::string_view{"ybnqiuxtd"}.find(contents) != std::string_view::npos) {
            const void* data = nullptr;
            std::size_t size = 0;
            check_read(sd_bus_message_read_array(message_, *contents, &data, &size));
            bytes += size;
        } else if (contents != nullptr) {
            container([&] { bytes += measure_rest(); });
        } else if (kind == 's' || kind == 'o' || kind == 'g') {
            bytes += kind == 's' ? text().size() : std::string_view{basic<const char*>(kind)}.size();
        } else {
            (void)basic<std::uint64_t>(kind);
            if (kind == 'h') bytes += 16384; // Descriptors are scarcer than memory.
        }
    }
    return bytes;
}

void Reader::enter() {
    char kind = 0;
    const char* contents = nullptr;
    check_read(sd_bus_message_peek_type(message_, &kind, &contents));
    check_read(sd_bus_message_enter_container(message_, kind, contents));
}

void Reader::leave() {
    check_read(sd_bus_message_exit_container(message_));
}

bool Reader::at_end() const {
    return sd_bus_message_at_end(message_, 0) != 0;
}

std::string_view Reader::variant_signature() const {
    char kind = 0;
    const char* contents = nullptr;
    check_read(sd_bus_message_peek_type(message_, &kind, &contents));
    return kind == 'v' ? contents : "";
}

void Reader::skip_rest() {
    if (!at_end()) check_read(sd_bus_message_skip(message_, nullptr));
}

void Entry::refuse(const std::string& expected) const {
    throw Error{ErrorCode::InvalidArgument, fmt::format("the option {} must be {}", base::quote(key_), expected)};
}

bool Entry::boolean() {
    return as("b", [](Reader& in) { return in.boolean(); });
}

std::int64_t Entry::integer() {
    const std::string signature{reader_.variant_signature()};
    if (signature.size() != 1 || signature.find_first_of("ynqiuxt") != 0) refuse("an integer");
    return as(signature, [&](Reader& in) -> std::int64_t {
        switch (signature.front()) {
        case 'y': return in.basic<std::uint8_t>('y');
        case 'n': return in.basic<std::int16_t>('n');
        case 'q': return in.basic<std::uint16_t>('q');
        case 'i': return in.basic<std::int32_t>('i');
        case 'u': return in.u32();
        case 'x': return in.i64();
        default: return static_cast<std::int64_t>(std::min<std::uint64_t>(in.u64(), INT64_MAX));
        }
    });
}

std::uint64_t Entry::count() {
    const std::int64_t value = integer();
    if (value < 0) refuse("0 or more");
    return static_cast<std::uint64_t>(value);
}

Duration Entry::seconds() {
    const double value = reader_.variant_signature() == "d"
                             ? as("d", [](Reader& in) { return in.basic<double>('d'); })
                             : static_cast<double>(integer());
    if (std::isnan(value) || value < 0 || value > to_seconds(base::longest_duration))
        refuse("a number of seconds between 0 and 1000 years");
    return Duration{value > 0 ? std::max(1LL, std::llround(value * 1000)) : 0};
}

std::string_view Entry::text() {
    return as("s", [](Reader& in) { return in.text(); });
}

std::vector<std::string> Entry::texts(std::size_t limit) {
    return as("as", [&](Reader& in) { return in.texts(key_, limit); });
}

int Entry::level() {
    const std::int64_t value = integer();
    protocol::check_level(value);
    return static_cast<int>(value);
}

std::string_view Entry::bytes() {
    return has_type("s") ? text() : as("ay", [](Reader& in) { return in.bytes(); });
}

std::vector<std::string> Entry::paths() {
    return as("ao", [](Reader& in) {
        std::vector<std::string> paths;
        in.array([&] { paths.emplace_back(in.basic<const char*>('o')); });
        return paths;
    });
}

base::Descriptor Entry::descriptor() {
    return as("h", [](Reader& in) { return in.descriptor(); });
}

} // namespace objectcache::wire
