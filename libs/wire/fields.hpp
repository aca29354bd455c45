#pragma once

// Field tables. Fields<T>::list() names each field of T once, as `field(key, member)` or `field(key, member,
// format)`. Reading and writing an `a{sv}` both follow from it.
//
// A format has `write(Writer&, key, member)` and `read(Entry&, member)`. The default one goes by the member's type.

#include "protocol/limits.hpp"
#include "protocol/names.hpp"
#include "wire/records.hpp"

#include <objectcache/http.hpp>

#include <algorithm>

namespace objectcache::wire {

template <class Value>
struct Fields;

namespace format {

/// An empty optional is left out. A Time is in milliseconds since 1970, and a Duration in seconds.
struct Plain {
    template <class T>
    static void write(Writer& out, std::string_view key, const T& value) {
        if constexpr (std::is_same_v<T, int>) out.entry(key, std::int64_t{value});
        else if constexpr (std::is_same_v<T, Time>) out.entry(key, std::int64_t{value.time_since_epoch().count()});
        else if constexpr (std::is_same_v<T, Duration>) out.entry(key, to_seconds(value));
        else out.entry(key, value);
    }
    template <class T>
    static void write(Writer& out, std::string_view key, const std::optional<T>& value) {
        if (value) write(out, key, *value);
    }

    static void read(Entry& entry, bool& value) { value = entry.boolean(); }
    static void read(Entry& entry, int& value) { value = static_cast<int>(entry.integer()); }
    static void read(Entry& entry, std::uint32_t& value) {
        value = static_cast<std::uint32_t>(std::min<std::uint64_t>(entry.count(), UINT32_MAX));
    }
    static void read(Entry& entry, std::uint64_t& value) { value = entry.count(); }
    static void read(Entry& entry, double& value) {
        value = entry.as("d", [](Reader& in) { return in.real(); });
    }
    static void read(Entry& entry, Time& value) { value = Time{Duration{entry.integer()}}; }
    static void read(Entry& entry, Duration& value) { value = entry.seconds(); }
    static void read(Entry& entry, std::string& value) { value = entry.text(); }
    static void read(Entry& entry, std::vector<std::string>& value) { value = entry.texts(); }
    template <class T>
    static void read(Entry& entry, std::optional<T>& value) {
        read(entry, value.emplace());
    }
};

/// Leaves the entry out while the member has the value `usual`, which the reader starts with.
template <class T, class Format>
struct Unless : Format {
    T usual;

    void write(Writer& out, std::string_view key, const T& value) const {
        if (value != usual) Format::write(out, key, value);
    }
};
template <class T, class Format = Plain>
constexpr Unless<T, Format> unless(T usual, Format format = {}) {
    return {format, usual};
}

/// Leaves the entry out while the member is empty, false or 0.
template <class Format = Plain>
struct IfSet : Format {
    template <class T>
    static void write(Writer& out, std::string_view key, const T& value) {
        if (value != T{}) Format::write(out, key, value);
    }
};

/// An int as a `u`.
struct Unsigned : Plain {
    static void write(Writer& out, std::string_view key, int value) {
        out.entry(key, static_cast<std::uint32_t>(value));
    }
};

/// A string as an `ay`.
struct Binary {
    static void write(Writer& out, std::string_view key, std::string_view value) { out.entry(key, Bytes{value}); }
    static void read(Entry& entry, std::string& value) { value = entry.bytes(); }
};

// These two refuse what is past the limits.
struct Level : Plain {
    static void read(Entry& entry, int& value) { value = entry.level(); }
};
struct Tags : Plain {
    static void read(Entry& entry, std::vector<std::string>& value) { value = entry.texts(protocol::max_tags); }
};

/// An enum by its name, which `parse` reads.
template <auto parse>
struct Name {
    template <class Enum>
    static void write(Writer& out, std::string_view key, Enum value) {
        out.entry(key, to_string(value));
    }
    template <class Enum>
    static void read(Entry& entry, Enum& value) {
        value = parse(entry.text());
    }
};

/// For Name: takes the values up to `last`, and `unknown` for one of a later release.
template <auto last, auto unknown>
auto name_or(std::string_view name) {
    return protocol::from_name(name, last).value_or(unknown);
}

/// A struct as an `a{sv}` of its own, or a vector of them as an `aa{sv}`.
struct Nested {
    template <class T>
    static void write(Writer& out, std::string_view key, const T& value) {
        out.nested(key, "a{sv}", [&] { write_options(out, value); });
    }
    template <class T>
    static void write(Writer& out, std::string_view key, const std::vector<T>& values) {
        out.nested(key, "aa{sv}", [&] { write_list(out, values); });
    }
    template <class T>
    static void read(Entry& entry, T& value) {
        value = entry.as("a{sv}", read_options<T>);
    }
    template <class T>
    static void read(Entry& entry, std::vector<T>& values) {
        values = entry.as("aa{sv}", read_list<T>);
    }
};

/// An `a(say)`. Reading also takes an `as` of `Name: value` lines.
struct HeaderList {
    static void write(Writer& out, std::string_view key, const Headers& headers);
    static void read(Entry& entry, Headers& headers);
};

} // namespace format

template <class Value>
void Record<Value>::write(Writer& out, const Value& value) {
    Fields<Value>::list(
        value, [&]<class Format = format::Plain>(std::string_view key, const auto& member, Format how = {}) {
            how.write(out, key, member);
        });
}

template <class Value>
void Record<Value>::read(Entry& entry, Value& value) {
    Fields<Value>::list(
        value, [&]<class Format = format::Plain>(std::string_view key, auto& member, Format how = {}) {
            if (entry.is(key)) how.read(entry, member);
        });
}

} // namespace objectcache::wire
