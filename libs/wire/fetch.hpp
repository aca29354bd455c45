#pragma once

// The records of the Http interface, in both directions.

#include "protocol/http.hpp"
#include "wire/codec.hpp"

namespace objectcache::wire {

/// Leaves out the body, which can travel in two ways.
void write_entries(Writer& out, const FetchOptions& options);
void read_entry(Entry& entry, FetchOptions& options);

void write_entries(Writer& out, const protocol::Answer& answer);
void read_entry(Entry& entry, protocol::Answer& answer);

/// The entry `headers`.
void write_headers(Writer& out, const Headers& headers);
[[nodiscard]] Headers read_headers(Entry& entry);

} // namespace objectcache::wire
