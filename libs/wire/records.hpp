#pragma once

// How each shared value is laid out in a message, in both directions. The XML files document it.
// Functions named `..._entries` and `..._entry` work inside an `a{sv}`, so callers can add keys.

#include "protocol/description.hpp"
#include "wire/codec.hpp"

#include <objectcache/error.hpp>
#include <objectcache/types.hpp>

namespace objectcache::wire {

using protocol::Description;

/// Exists for each value that has a field table; see fields.hpp.
template <class Value>
struct Record {
    static void write(Writer& out, const Value& value);
    static void read(Entry& entry, Value& value);
};

template <class Value>
void write_entries(Writer& out, const Value& value) {
    Record<Value>::write(out, value);
}
/// Ignores an entry that is not one of the value's.
template <class Value>
void read_entry(Entry& entry, Value& value) {
    Record<Value>::read(entry, value);
}

void write_description(Writer& out, const Description& description);
[[nodiscard]] Description read_description(Reader& in);

/// A whole `a{sv}` that holds nothing but one value.
template <class Options>
void write_options(Writer& out, const Options& options) {
    out.dictionary([&] { write_entries(out, options); });
}
template <class Options>
[[nodiscard]] Options read_options(Reader& in) {
    Options options;
    in.dictionary([&](Entry& entry) { read_entry(entry, options); });
    return options;
}

/// An `aa{sv}` of such values.
template <class Value>
void write_list(Writer& out, const std::vector<Value>& values) {
    out.container('a', "a{sv}", [&] {
        for (const Value& value : values) write_options(out, value);
    });
}
template <class Value>
[[nodiscard]] std::vector<Value> read_list(Reader& in) {
    std::vector<Value> values;
    in.array([&] { values.push_back(read_options<Value>(in)); });
    return values;
}

void write_rule_options(Writer& out, const RuleOptions& options);
[[nodiscard]] RuleOptions read_rule_options(Reader& in);
void write_rules(Writer& out, const std::vector<Rule>& rules);
[[nodiscard]] std::vector<Rule> read_rules(Reader& in);
void write_explanation(Writer& out, const std::vector<EffectiveOption>& options);
[[nodiscard]] std::vector<EffectiveOption> read_explanation(Reader& in);

void write_requests(Writer& out, const Page<Request>& page);
[[nodiscard]] Page<Request> read_requests(Reader& in);

void write_status(Writer& out, const Status& status);
[[nodiscard]] Status read_status(Reader& in);

} // namespace objectcache::wire
