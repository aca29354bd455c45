#pragma once

// The values of the Sync interface, and the figures of admission, in both directions.

#include "wire/records.hpp"

#include <objectcache/sync.hpp>

namespace objectcache::wire {

void write_entries(Writer& out, const ServerOptions& options);
void read_entry(Entry& entry, ServerOptions& options);
void write_entries(Writer& out, const ServerStatus& status);
void read_entry(Entry& entry, ServerStatus& status);
void write_entries(Writer& out, const Admission& admission);
void read_entry(Entry& entry, Admission& admission);
void write_entries(Writer& out, const SyncReport& report);
void read_entry(Entry& entry, SyncReport& report);
void write_entries(Writer& out, const PendingChange& change);
void read_entry(Entry& entry, PendingChange& change);
void write_entries(Writer& out, const Conflict& conflict);
void read_entry(Entry& entry, Conflict& conflict);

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
