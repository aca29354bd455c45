#pragma once

// The values of the Hoard interface, in both directions.

#include "wire/codec.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::wire {

/// The options of Status.
struct HoardQuestion {
    std::string set{};
    Duration wait{};
};

void write_entries(Writer& out, const Trigger& trigger);
void read_entry(Entry& entry, Trigger& trigger);
void write_entries(Writer& out, const Situation& situation);
void read_entry(Entry& entry, Situation& situation);
void write_entries(Writer& out, const HoardOptions& options);
void read_entry(Entry& entry, HoardOptions& options);
void write_entries(Writer& out, const HoardSettings& settings);
void read_entry(Entry& entry, HoardSettings& settings);
void write_entries(Writer& out, const HoardQuestion& question);
void read_entry(Entry& entry, HoardQuestion& question);
void write_entries(Writer& out, const SetStatus& set);
void read_entry(Entry& entry, SetStatus& set);
void write_entries(Writer& out, const PredictionStatus& prediction);
void read_entry(Entry& entry, PredictionStatus& prediction);
void write_entries(Writer& out, const HoardStatus& status);
void read_entry(Entry& entry, HoardStatus& status);
void write_entries(Writer& out, const SetMember& member);
void read_entry(Entry& entry, SetMember& member);

} // namespace objectcache::wire
