#include "wire/sync.hpp"

#include "protocol/names.hpp"

namespace objectcache::wire {

void write_entries(Writer& out, const ServerOptions& options) {
    out.entry("credential", options.credential);
    out.entry("allow-insecure", options.allow_insecure);
    out.entry("ca-certificates", options.ca_certificates);
    out.entry("force", options.force);
}

void read_entry(Entry& entry, ServerOptions& options) {
    if (entry.is("credential")) options.credential = entry.text();
    else if (entry.is("allow-insecure")) options.allow_insecure = entry.boolean();
    else if (entry.is("ca-certificates")) options.ca_certificates = entry.text();
    else if (entry.is("force")) options.force = entry.boolean();
}

void write_entries(Writer& out, const ServerStatus& status) {
    out.entry("url", status.url);
    out.entry("coherent", status.coherent);
    out.entry("problem", status.problem);
    out.entry("pending", status.pending);
    out.entry("refused", status.refused);
    out.entry("conflicts", status.conflicts);
}

void read_entry(Entry& entry, ServerStatus& status) {
    if (entry.is("url")) status.url = entry.text();
    else if (entry.is("coherent")) status.coherent = entry.boolean();
    else if (entry.is("problem")) status.problem = entry.text();
    else if (entry.is("pending")) status.pending = entry.count();
    else if (entry.is("refused")) status.refused = entry.count();
    else if (entry.is("conflicts")) status.conflicts = entry.count();
}

void write_entries(Writer& out, const Admission& admission) {
    out.entry("reads", admission.reads);
    out.entry("updates", admission.updates);
    if (admission.frequency) out.entry("frequency", *admission.frequency);
    if (admission.read_seconds) out.entry("read-time", *admission.read_seconds);
    if (admission.update_seconds) out.entry("update-time", *admission.update_seconds);
    out.entry("ratio", admission.ratio);
    out.entry("keep", admission.keep);
}

void read_entry(Entry& entry, Admission& admission) {
    const auto real = [&] { return entry.as("d", [](Reader& in) { return in.real(); }); };
    if (entry.is("reads")) admission.reads = entry.count();
    else if (entry.is("updates")) admission.updates = entry.count();
    else if (entry.is("frequency")) admission.frequency = real();
    else if (entry.is("read-time")) admission.read_seconds = real();
    else if (entry.is("update-time")) admission.update_seconds = real();
    else if (entry.is("ratio")) admission.ratio = real();
    else if (entry.is("keep")) admission.keep = entry.boolean();
}

void write_entries(Writer& out, const SyncReport& report) {
    out.entry("sent", report.sent);
    out.entry("received", report.received);
    out.entry("skipped", report.skipped);
    out.entry("failed", report.failed);
    out.entry("conflicts", report.conflicts);
}

void read_entry(Entry& entry, SyncReport& report) {
    if (entry.is("sent")) report.sent = entry.count();
    else if (entry.is("received")) report.received = entry.count();
    else if (entry.is("skipped")) report.skipped = entry.count();
    else if (entry.is("failed")) report.failed = entry.count();
    else if (entry.is("conflicts")) report.conflicts = entry.count();
}

void write_entries(Writer& out, const PendingChange& change) {
    out.entry("id", change.id);
    out.entry("removal", change.removal);
    out.entry("size", change.size);
    out.entry("time-ms", std::int64_t{change.time.time_since_epoch().count()});
    out.entry("refused", change.refused);
    out.entry("problem", change.problem);
}

void read_entry(Entry& entry, PendingChange& change) {
    if (entry.is("id")) change.id = entry.text();
    else if (entry.is("removal")) change.removal = entry.boolean();
    else if (entry.is("size")) change.size = entry.count();
    else if (entry.is("time-ms")) change.time = Time{Duration{entry.integer()}};
    else if (entry.is("refused")) change.refused = entry.boolean();
    else if (entry.is("problem")) change.problem = entry.text();
}

void write_entries(Writer& out, const Conflict& conflict) {
    out.entry("id", conflict.id);
    out.entry("loser", to_string(conflict.loser));
    out.entry("removal", conflict.removal);
    out.entry("type", conflict.type);
    out.entry("size", conflict.size);
    out.entry("time-ms", std::int64_t{conflict.time.time_since_epoch().count()});
}

void read_entry(Entry& entry, Conflict& conflict) {
    if (entry.is("id")) conflict.id = entry.text();
    else if (entry.is("loser")) conflict.loser = side_from_name(entry.text());
    else if (entry.is("removal")) conflict.removal = entry.boolean();
    else if (entry.is("type")) conflict.type = entry.text();
    else if (entry.is("size")) conflict.size = entry.count();
    else if (entry.is("time-ms")) conflict.time = Time{Duration{entry.integer()}};
}

Side side_from_name(std::string_view name) {
    if (const auto side = protocol::from_name(name, Side::Theirs)) return *side;
    throw Error{ErrorCode::InvalidArgument, base::quote(name) + " is neither mine nor theirs"};
}

} // namespace objectcache::wire
