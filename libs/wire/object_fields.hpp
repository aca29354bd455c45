#pragma once

// The field tables that the packed records follow too. There a field is known by its place, so a new one goes last.

#include "wire/fields.hpp"

namespace objectcache::wire {

namespace format {

struct Milliseconds {
    static void write(Writer& out, std::string_view key, std::optional<Duration> value) {
        if (value) out.entry(key, std::int64_t{value->count()});
    }
    static void read(Entry& entry, std::optional<Duration>& value) { value = Duration{entry.integer()}; }
};

} // namespace format

template <>
struct Fields<PutOptions> {
    static void list(auto& options, auto field) {
        field("type", options.type, format::IfSet{});
        field("ttl", options.ttl);
        field("level", options.level, format::unless(level::requested, format::Level{}));
        field("tags", options.tags, format::IfSet<format::Tags>{});
        field("pin", options.pin);
        field("durable", options.durable, format::IfSet{});
        field("if-version", options.if_version);
        field("fill-only", options.fill_only, format::IfSet{});
    }
};

template <>
struct Fields<Description> {
    static void list(auto& description, auto field) {
        field("id", description.info.id, format::IfSet{});
        field("type", description.info.type, format::IfSet{});
        field("size", description.info.size);
        field("version", description.info.version);
        field("level", description.info.level, format::Unsigned{});
        field("stale", description.info.stale, format::IfSet{});
        field("stored", description.info.stored, format::unless(true));
        field("created-ms", description.info.created);
        field("modified-ms", description.info.modified);
        field("tags", description.info.tags, format::IfSet{});
        field("expires-in-ms", description.time_left, format::Milliseconds{});
        field("stamp", description.stamp);
        field("http-status", description.info.http_status, format::IfSet<format::Unsigned>{});
        field("pending", description.info.pending, format::IfSet{});
    }
};

} // namespace objectcache::wire
