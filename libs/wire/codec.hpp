#pragma once

// Reads and writes message bodies in place. sdbus-c++'s own operators copy every string, and
// release 1.2 moves byte arrays one byte at a time, so these work on the message that it wraps.

#include "base/descriptor.hpp"

#include <objectcache/types.hpp>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

struct sd_bus_message;

namespace objectcache::wire {

/// An `ay` argument.
struct Bytes {
    std::string_view data;
};

/// An `h` argument. The message keeps a copy of its own.
struct Fd {
    int number;
};

class Writer {
public:
    explicit Writer(sd_bus_message* message) noexcept : message_{message} {}

    /// About what the message costs the bus, in bytes. A descriptor counts as 1 MiB.
    [[nodiscard]] std::size_t load() const noexcept { return load_; }

    Writer& operator<<(bool value);
    Writer& operator<<(std::uint32_t value);
    Writer& operator<<(std::uint64_t value);
    Writer& operator<<(std::int64_t value);
    Writer& operator<<(double value);
    /// Throws InvalidArgument for text that the bus would cut, or drop the connection for.
    Writer& operator<<(std::string_view value);
    Writer& operator<<(const char* value) { return *this << std::string_view{value}; }
    Writer& operator<<(Bytes value);
    Writer& operator<<(Fd value);
    Writer& operator<<(const std::vector<std::string>& values);

    /// Writes a container: `kind` is 'a', 'r' (struct), 'e' (dictionary entry) or 'v'.
    template <class Fill>
    Writer& container(char kind, const char* contents, Fill&& fill) {
        open(kind, contents);
        fill();
        close();
        return *this;
    }

    /// Writes an array of structs whose signature, with its parentheses, is `signature`.
    template <class Items, class Fill>
    Writer& structs(std::string_view signature, const Items& items, Fill&& fill) {
        const std::string fields{signature.substr(1, signature.size() - 2)};
        return container('a', std::string{signature}.c_str(), [&] {
            for (const auto& item : items) container('r', fields.c_str(), [&] { fill(item); });
        });
    }

    /// Writes an `a{sv}`, which `fill` fills by calling entry().
    template <class Fill>
    Writer& dictionary(Fill&& fill) {
        return container('a', "{sv}", fill);
    }
    Writer& no_options() {
        return dictionary([] {});
    }

    template <class T>
    void entry(std::string_view key, const T& value) {
        nested(key, signature_of(value), [&] { *this << value; });
    }
    /// An entry whose value, of any type, `fill` writes.
    template <class Fill>
    void nested(std::string_view key, const char* signature, Fill&& fill) {
        container('e', "sv", [&] { (*this << key).container('v', signature, fill); });
    }

private:
    static const char* signature_of(bool /*value*/) { return "b"; }
    static const char* signature_of(std::uint32_t /*value*/) { return "u"; }
    static const char* signature_of(std::uint64_t /*value*/) { return "t"; }
    static const char* signature_of(std::int64_t /*value*/) { return "x"; }
    static const char* signature_of(double /*value*/) { return "d"; }
    static const char* signature_of(std::string_view /*value*/) { return "s"; }
    static const char* signature_of(const char* /*value*/) { return "s"; }
    static const char* signature_of(Bytes /*value*/) { return "ay"; }
    static const char* signature_of(Fd /*value*/) { return "h"; }
    static const char* signature_of(const std::vector<std::string>& /*value*/) { return "as"; }

    Writer& basic(char type, const void* value);
    void open(char kind, const char* contents);
    void close();

    sd_bus_message* message_;
    std::size_t load_ = 256;
};

class Entry;

/// Views that it returns are valid while the message lives.
class Reader {
public:
    explicit Reader(sd_bus_message* message) noexcept : message_{message} {}

    bool boolean();
    std::uint32_t u32();
    std::uint64_t u64();
    std::int64_t i64();
    double real();
    std::string_view text();
    std::string_view bytes();
    base::Descriptor descriptor();
    /// Refuses an array of more than `limit` strings; `what` names them.
    std::vector<std::string> texts(std::string_view what = "strings", std::size_t limit = SIZE_MAX);

    /// About the memory that the whole message takes. Reading then starts over.
    [[nodiscard]] std::size_t measure();

    /// Reads the container that comes next, of whatever kind.
    template <class Read>
    void container(Read&& read) {
        enter();
        read();
        leave();
    }

    /// Calls `read` once for each element of an array.
    template <class Read>
    void array(Read&& read) {
        container([&] {
            while (!at_end()) read();
        });
    }

    /// Calls `read` inside each struct or dictionary entry of an array.
    template <class Read>
    void structs(Read&& read) {
        array([&] { container(read); });
    }

    /// Calls `visit(Entry&)` for each entry of an `a{sv}`. Values that it leaves alone are skipped.
    template <class Visit>
    void dictionary(Visit&& visit);

private:
    friend class Entry;

    template <class T>
    T basic(char type);
    void enter();
    void leave();
    [[nodiscard]] bool at_end() const;
    [[nodiscard]] std::string_view variant_signature() const;
    void skip_rest();
    std::size_t measure_rest();

    sd_bus_message* message_;
};

/// One entry of an `a{sv}`. Asking for a type that it does not have throws InvalidArgument.
class Entry {
public:
    Entry(Reader& reader, std::string_view key) noexcept : reader_{reader}, key_{key} {}

    [[nodiscard]] bool is(std::string_view key) const noexcept { return key_ == key; }
    [[nodiscard]] bool has_type(std::string_view signature) const {
        return reader_.variant_signature() == signature;
    }

    bool boolean();
    /// Accepts every integer type, since many bindings choose one by themselves.
    std::int64_t integer();
    /// An integer that is not negative.
    std::uint64_t count();
    /// Whole or fractional seconds, not negative.
    Duration seconds();
    /// An integer that is a level.
    int level();
    std::string_view text();
    /// Also takes a string.
    std::string_view bytes();
    std::vector<std::string> texts(std::size_t limit = SIZE_MAX);
    /// An `ao`.
    std::vector<std::string> paths();
    base::Descriptor descriptor();

    /// Reads a value of another type with `read(Reader&)`.
    template <class Read>
    auto as(std::string_view signature, Read&& read) {
        if (!has_type(signature)) refuse("of type " + std::string{signature});
        reader_.enter();
        auto value = read(reader_);
        reader_.leave();
        return value;
    }

private:
    [[noreturn]] void refuse(const std::string& expected) const;

    Reader& reader_;
    std::string_view key_;
};

template <class Visit>
void Reader::dictionary(Visit&& visit) {
    structs([&] {
        Entry entry{*this, text()};
        visit(entry);
        skip_rest();
    });
}

/// A duration as Entry::seconds() reads it.
inline double to_seconds(Duration duration) {
    return std::chrono::duration<double>{duration}.count();
}

} // namespace objectcache::wire
