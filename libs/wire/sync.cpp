#include "wire/sync.hpp"

#include "wire/fields.hpp"

namespace objectcache::wire {

template <>
struct Fields<ServerOptions> {
    static void list(auto& options, auto field) {
        field("credential", options.credential);
        field("allow-insecure", options.allow_insecure);
        field("ca-certificates", options.ca_certificates);
        field("force", options.force);
        field("adopt", options.adopt);
    }
};
template struct Record<ServerOptions>;

template <>
struct Fields<CollectionStatus> {
    static void list(auto& status, auto field) {
        field("enabled", status.enabled);
        field("complete", status.complete);
        field("fits", status.fits);
        field("objects", status.objects);
        field("present", status.present);
        field("missing-bytes", status.missing_bytes);
    }
};
template struct Record<CollectionStatus>;

template <>
struct Fields<ServerStatus> {
    static void list(auto& status, auto field) {
        field("url", status.url);
        field("coherent", status.coherent);
        field("problem", status.problem);
        field("pending", status.pending);
        field("refused", status.refused);
        field("conflicts", status.conflicts);
        field("user", status.user);
        field("orphans", status.orphans);
        field("collections", status.collections, format::Nested{});
        field("hidden", status.hidden);
    }
};
template struct Record<ServerStatus>;

template <>
struct Fields<RemoteInfo> {
    static void list(auto& info, auto field) {
        field("id", info.id);
        field("size", info.size);
        field("published", info.published);
    }
};
template struct Record<RemoteInfo>;

template <>
struct Fields<Admission> {
    static void list(auto& admission, auto field) {
        field("reads", admission.reads);
        field("updates", admission.updates);
        field("frequency", admission.frequency);
        field("read-time", admission.read_seconds);
        field("update-time", admission.update_seconds);
        field("ratio", admission.ratio);
        field("keep", admission.keep);
    }
};
template struct Record<Admission>;

template <>
struct Fields<SyncReport> {
    static void list(auto& report, auto field) {
        field("sent", report.sent);
        field("received", report.received);
        field("skipped", report.skipped);
        field("failed", report.failed);
        field("conflicts", report.conflicts);
    }
};
template struct Record<SyncReport>;

template <>
struct Fields<PendingChange> {
    static void list(auto& change, auto field) {
        field("id", change.id);
        field("removal", change.removal);
        field("size", change.size);
        field("time-ms", change.time);
        field("refused", change.refused);
        field("problem", change.problem);
        field("group", change.group, format::IfSet{});
    }
};
template struct Record<PendingChange>;

template <>
struct Fields<Conflict> {
    static void list(auto& conflict, auto field) {
        field("id", conflict.id);
        field("loser", conflict.loser, format::Name<side_from_name>{});
        field("removal", conflict.removal);
        field("type", conflict.type);
        field("size", conflict.size);
        field("time-ms", conflict.time);
        field("group", conflict.group, format::IfSet{});
    }
};
template struct Record<Conflict>;

Side side_from_name(std::string_view name) {
    if (const auto side = protocol::from_name(name, Side::Theirs)) return *side;
    throw Error{ErrorCode::InvalidArgument, base::quote(name) + " is neither mine nor theirs"};
}

} // namespace objectcache::wire
