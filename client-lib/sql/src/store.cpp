#include "store.hpp"

#include "analysis.hpp"
#include "base/outcome.hpp"
#include "digest/digest.hpp"
#include "packing.hpp"
#include "protocol/limits.hpp"
#include "protocol/tags.hpp"

namespace objectcache::sql {
namespace {

using base::attempt;
using base::digest;

/// Part of every id, so that a later way of storing results never meets this one.
constexpr std::string_view entry_format = "1";
constexpr const char* result_type = "application/x-objectcache-sql";

/// An empty object that carries the schema's tag.
BatchPut schema_marker() {
    return {"sql-schema", {}, {.ttl = Duration{}, .tags = {schema_tag}, .fill_only = true}};
}

} // namespace

Store::Store(Cache& cache, const Address& address, const ConnectionOptions& options)
    : cache_{cache}, options_{options}, follows_schema_{address.dialect == Dialect::MySql} {
    const std::string identity = digest(
        {entry_format, follows_schema_ ? "mysql" : "sqlite", address.server(), address.database, address.user});
    prefix_ = "sql:" + identity.substr(0, 24) + ":";
    for (const std::string& statement : options.setup) scope_ = digest({scope_, statement});
}

std::string Store::id_of(std::string_view space, std::string_view settings, const Query& key) const {
    return prefix_ +
           digest({scope_, space, settings, Analysis::of(key).text_digest, pack_values(key.parameters())});
}

std::string Store::family_id(std::string_view space, std::string_view settings, std::string_view family) const {
    return "sql-family:" + digest({prefix_, scope_, space, settings, family});
}

std::optional<Object> Store::unless_too_old(std::optional<Object> object) {
    const Duration allowed = options_.lifetime.value_or(Duration{});
    if (!object || allowed <= Duration{}) return object;
    const Info& info = object->info();
    // The daemon rounds, and ends a life that is no longer than ours by itself.
    if (info.expires && *info.expires - info.modified <= allowed + Duration{10}) return object;
    const auto age = std::chrono::system_clock::now() - info.modified;
    return age >= Duration{} && age < allowed ? std::move(object) : std::nullopt;
}

std::optional<Object> Store::peek(const std::string& id) {
    return unless_too_old(cache_.peek(id));
}

std::vector<std::optional<Object>> Store::find(std::vector<std::string> ids, bool allow_stale) {
    if (follows_schema_) ids.push_back(schema_marker().id);
    auto found = attempt([&] { return cache_.get_many(ids, {.allow_stale = allow_stale, .local_only = true}); });
    if (!found.ok()) return {};
    auto& objects = found.value();
    if (follows_schema_) {
        prefetched_ = true;
        lacks_mark_ = !objects.back();
        objects.pop_back();
    }
    if (!allow_stale)
        for (auto& object : objects) object = unless_too_old(std::move(object));
    return std::move(objects);
}

std::optional<Claim> Store::claim(const std::string& id) {
    auto claim = attempt([&]() -> Claim {
        for (;;) {
            if (auto lease = cache_.acquire(id)) return std::move(*lease);
            if (auto object = cache_.get(id, {.local_only = true})) {
                if (unless_too_old(object)) return std::move(*object);
                cache_.remove_locally(id);
            }
        }
    });
    return claim.ok() ? std::optional{std::move(claim.value())} : std::nullopt;
}

bool Store::fill(Lease& lease, std::string_view bytes, std::vector<std::string> tags,
                 const std::optional<BatchPut>& family) {
    tags = protocol::widen_tags(std::move(tags));
    if (bytes.size() > options_.largest_result || tags.size() > protocol::max_tags) return false;
    const PutOptions options{
        .type = result_type, .ttl = options_.lifetime, .tags = std::move(tags), .fill_only = true};
    std::vector<BatchPut> also;
    if (family) also.push_back({family->id, family->data, options});
    if (std::exchange(lacks_mark_, false)) also.push_back(schema_marker());
    return lease.fill(std::string{bytes}, options, also).info().stored;
}

void Store::remove(const std::string& id) {
    base::best_effort(
        "drop a result", [&] { cache_.remove_locally(id); }, base::Severity::Debug);
}

std::optional<Version> Store::schema_mark() {
    const BatchPut marker = schema_marker();
    const auto mark = attempt([&]() -> Version {
        const auto found = prefetched_ ? cache_.peek(marker.id) : cache_.get(marker.id, {.local_only = true});
        if (found || prefetched_) return found ? found->info().version : 0;
        const auto stored = attempt([&] { return cache_.put(marker.id, marker.data, marker.options); });
        return stored.ok() && stored.value().stored ? stored.value().version : 0;
    });
    return mark.ok() ? std::optional{mark.value()} : std::nullopt;
}

} // namespace objectcache::sql
