#include "warm_cache.hpp"

#include <algorithm>
#include <ctime>

namespace objectcache::client {
namespace {

std::size_t memory_of(const Body& body) {
    std::size_t bytes = sizeof(Body) + 192 + body.bytes.size() + body.info.id.size() + body.info.type.size();
    for (const std::string& tag : body.info.tags) bytes += sizeof(std::string) + tag.size();
    if (!body.answer) return bytes;
    for (const Header& header : body.answer->head.headers)
        bytes += sizeof header + header.name.size() + header.value.size();
    return bytes + sizeof(protocol::Answer) + body.answer->url.size() + body.key.size();
}

} // namespace

std::chrono::nanoseconds uptime() noexcept {
    timespec now{};
    ::clock_gettime(CLOCK_BOOTTIME, &now);
    return std::chrono::seconds{now.tv_sec} + std::chrono::nanoseconds{now.tv_nsec};
}

WarmCache::WarmCache(std::size_t capacity, std::function<void()> on_unreported)
    : shard_capacity_{capacity / shard_count}, on_unreported_{std::move(on_unreported)} {}

std::shared_ptr<const Body> WarmCache::find(std::string_view id) {
    const Key key{id, std::hash<std::string_view>{}(id)};
    Shard& shard = shards_[key.hash % shard_count];
    const std::lock_guard lock{shard.mutex};
    const auto found = shard.entries.find(key);
    if (found == shard.entries.end()) return nullptr;

    Entry& entry = found->second;
    const Validity& validity = entry.validity;
    if (!shard.attachment->is_current(validity.stamp) || (validity.until && uptime() >= *validity.until)) {
        shard.erase(found);
        return nullptr;
    }

    if (entry.batch != shard.batch) {
        shard.hits.push_back({entry.body->info.id, 0, next_order_++});
        entry.batch = shard.batch;
        entry.hits = shard.hits.size() - 1;
        has_hits_ = true;
        on_unreported_();
    }
    ++shard.hits[entry.hits].count;
    entry.used = true;
    return entry.body;
}

void WarmCache::keep(std::shared_ptr<const Body> body, const std::shared_ptr<const Attachment>& attachment,
                     Validity validity) {
    const std::size_t bytes = memory_of(*body);
    if (body->file || body->bytes.size() > largest_object() || bytes > shard_capacity_ || !attachment->is_live())
        return;

    const std::string_view name = body->key.empty() ? body->info.id : body->key;
    const Key key{name, std::hash<std::string_view>{}(name)};
    Shard& shard = shards_[key.hash % shard_count];
    const std::lock_guard lock{shard.mutex};
    if (shard.attachment != attachment) {
        while (!shard.entries.empty()) shard.erase(shard.entries.begin());
        shard.attachment = attachment;
    }
    if (const auto old = shard.entries.find(key); old != shard.entries.end()) shard.erase(old);
    while (shard.bytes + bytes > shard_capacity_) shard.evict_one();

    std::list<Key> place{key};
    shard.entries.emplace(key, Entry{std::move(body), validity, place.begin()});
    shard.queue.splice(shard.queue.end(), place);
    shard.bytes += bytes;
}

void WarmCache::Shard::erase(Entries::iterator entry) {
    bytes -= memory_of(*entry->second.body);
    queue.erase(entry->second.place);
    entries.erase(entry);
}

void WarmCache::Shard::evict_one() {
    auto oldest = entries.find(queue.front());
    for (; std::exchange(oldest->second.used, false); oldest = entries.find(queue.front()))
        queue.splice(queue.end(), queue, queue.begin());
    erase(oldest);
}

std::vector<WarmCache::Hits> WarmCache::take_hits() {
    std::vector<Hits> all;
    if (!has_hits_.exchange(false)) return all;
    for (Shard& shard : shards_) {
        const std::lock_guard lock{shard.mutex};
        std::move(shard.hits.begin(), shard.hits.end(), std::back_inserter(all));
        shard.hits.clear();
        ++shard.batch;
    }
    std::sort(all.begin(), all.end(), [](const Hits& a, const Hits& b) { return a.order < b.order; });
    return all;
}

} // namespace objectcache::client
