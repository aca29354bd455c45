#pragma once

// The values of the Sync interface, and the figures of admission.

#include "wire/records.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::wire {

/// Throws InvalidArgument for anything but "mine" and "theirs".
[[nodiscard]] Side side_from_name(std::string_view name);

/// An `aa{sv}`, and where to go on.
template <class Value>
void write_page(Writer& out, const Page<Value>& page) {
    write_list(out, page.items);
    out << page.next;
}
template <class Value>
[[nodiscard]] Page<Value> read_page(Reader& in) {
    return {read_list<Value>(in), std::string{in.text()}};
}

} // namespace objectcache::wire
