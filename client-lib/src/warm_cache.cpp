#include "warm_cache.hpp"

#include <sched.h>

#include <algorithm>
#include <ctime>

namespace objectcache::client {
namespace {

std::size_t memory_of(const Body& body) {
    std::size_t bytes = sizeof(Body) + 320 + body.bytes.size() + body.info.id.size() + body.info.type.size();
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
    Stripe& stripe = shard.stripes[static_cast<unsigned>(::sched_getcpu()) % shard.stripes.size()];
    const std::lock_guard lock{stripe.mutex};
    const auto found = shard.entries.find(key);
    if (found == shard.entries.end()) return nullptr;
    const Entry& entry = found->second;
    const Validity& validity = entry.validity;
    if (!shard.attachment->is_current(validity.stamp) || (validity.until && uptime() >= *validity.until))
        return nullptr;

    if (entry.number >= stripe.uses.size()) stripe.uses.resize(entry.number + 1);
    Use& use = stripe.uses[entry.number];
    if (!use.body) use.body = {std::make_shared<std::shared_ptr<const Body>>(entry.body), entry.body.get()};
    if (use.hits == 0) {
        stripe.hits.emplace_back(entry.number, Hits{entry.body->info.id, 0, next_order_++});
        use.hits = static_cast<std::uint32_t>(stripe.hits.size());
        has_hits_ = true;
        on_unreported_();
    }
    ++stripe.hits[use.hits - 1].second.count;
    use.recent = true;
    return use.body;
}

void WarmCache::keep(std::shared_ptr<const Body> body, const std::shared_ptr<const SharedTables>& attachment,
                     Validity validity) {
    const std::size_t bytes = memory_of(*body);
    if (body->file || body->bytes.size() > largest_object() || bytes > shard_capacity_ || !attachment->is_live())
        return;

    const std::string_view name = body->key.empty() ? body->info.id : body->key;
    const Key key{name, std::hash<std::string_view>{}(name)};
    Shard& shard = shards_[key.hash % shard_count];
    const std::lock_guard lock{shard};
    if (shard.attachment != attachment) {
        while (!shard.entries.empty()) shard.erase(shard.entries.begin());
        shard.attachment = attachment;
    }
    if (const auto old = shard.entries.find(key); old != shard.entries.end()) shard.erase(old);
    while (shard.bytes + bytes > shard_capacity_) shard.evict_one();

    std::list<Key> place{key};
    if (shard.spare_numbers.empty())
        shard.spare_numbers.push_back(static_cast<std::uint32_t>(shard.entries.size()));
    shard.entries.emplace(key, Entry{std::move(body), validity, place.begin(), shard.spare_numbers.back()});
    shard.spare_numbers.pop_back();
    shard.queue.splice(shard.queue.end(), place);
    shard.bytes += bytes;
}

void WarmCache::Shard::lock() {
    for (Stripe& stripe : stripes) stripe.mutex.lock();
}

void WarmCache::Shard::unlock() {
    for (Stripe& stripe : stripes) stripe.mutex.unlock();
}

void WarmCache::Shard::erase(Entries::iterator entry) {
    const std::uint32_t number = entry->second.number;
    spare_numbers.push_back(number);
    for (Stripe& stripe : stripes)
        if (number < stripe.uses.size()) stripe.uses[number] = {};
    bytes -= memory_of(*entry->second.body);
    queue.erase(entry->second.place);
    entries.erase(entry);
}

void WarmCache::Shard::evict_one() {
    const auto was_used = [&](std::uint32_t number) {
        bool used = false;
        for (Stripe& stripe : stripes)
            if (number < stripe.uses.size() && std::exchange(stripe.uses[number].recent, false)) used = true;
        return used;
    };
    auto oldest = entries.find(queue.front());
    for (; was_used(oldest->second.number); oldest = entries.find(queue.front()))
        queue.splice(queue.end(), queue, queue.begin());
    erase(oldest);
}

std::vector<WarmCache::Hits> WarmCache::take_hits() {
    std::vector<Hits> all;
    if (!has_hits_.exchange(false)) return all;
    for (Shard& shard : shards_) {
        for (Stripe& stripe : shard.stripes) {
            const std::lock_guard lock{stripe.mutex};
            for (auto& [number, hits] : stripe.hits) {
                stripe.uses[number].hits = 0;
                all.push_back(std::move(hits));
            }
            stripe.hits.clear();
        }
    }
    std::sort(all.begin(), all.end(), [](const Hits& a, const Hits& b) { return a.order < b.order; });
    std::unordered_map<std::string_view, Hits*> firsts;
    for (Hits& hits : all)
        if (const auto [first, is_new] = firsts.emplace(hits.id, &hits); !is_new)
            first->second->count += std::exchange(hits.count, 0);
    std::erase_if(all, [](const Hits& hits) { return hits.count == 0; });
    return all;
}

} // namespace objectcache::client
