#include "broadcast/multicast_receiver.hpp"

#include "base/log.hpp"
#include "system/multicast.hpp"

#include <poll.h>

#include <array>
#include <bit>

namespace objectcache::broadcast {
namespace {

using namespace std::chrono_literals;

constexpr int datagrams_per_turn = 128;

/// The place in its piece of the bucket that is `ahead` of an entry's first.
std::optional<unsigned> bucket_at(const Entry& entry, std::size_t ahead) {
    Mask rest = entry.buckets;
    for (; ahead != 0 && rest != 0; --ahead) rest &= rest - 1;
    return rest != 0 ? std::optional{static_cast<unsigned>(std::countr_zero(rest))} : std::nullopt;
}

} // namespace

MulticastReceiver::MulticastReceiver(system::EventLoop& loop, Hooks hooks)
    : loop_{loop}, clock_{loop.clock()}, hooks_{std::move(hooks)}, checker_{loop, [this] { check_sources(); }} {}

void MulticastReceiver::follow(const sync::BroadcastTerms& terms) {
    if (has_joined() && terms.channel == terms_.channel) return;
    if (const auto joined = base::attempt([&] { join(terms); }); !joined.ok()) give_up(joined.error());
}

void MulticastReceiver::join(const sync::BroadcastTerms& terms) {
    const Keys keys{from_hex(terms.channel), from_hex(terms.content_key), from_hex(terms.signing_key)};
    keys.check();
    if (terms.buckets < 1 || terms.buckets > most_buckets || terms.segments < 1 || terms.segments > terms.buckets ||
        terms.rate < slot_bytes || terms.patience > 1000)
        throw Error{ErrorCode::InvalidArgument, "the terms of the broadcast are out of range"};
    if (!has_joined() || terms.group != terms_.group || terms.source != terms_.source) {
        readiness_.reset();
        socket_ = system::join_group(system::Endpoint::parse(terms.group), terms.source);
        readiness_.emplace(loop_, socket_.get(), POLLIN, [this] { receive(); });
    }
    // Receptions go on under new keys.
    terms_ = terms;
    keys_ = keys;
    cycle_ = terms.cycle;
    parts_heard_.clear();
    entries_.clear();
    flagged_.clear();
}

void MulticastReceiver::leave(const Error& why) {
    readiness_.reset();
    socket_ = {};
    fail_all(why);
    unusable_until_ = {};
}

void MulticastReceiver::fail_all(const Error& why) {
    for (const auto& entry : std::exchange(sources_, {})) entry.second->fail(why);
}

void MulticastReceiver::give_up(const Error& why) {
    if (failures_ == 0) base::log(base::Severity::Info, std::string{"reading over HTTP for now: "} + why.what());
    fail_all(why);
    unusable_until_ = clock_.uptime() + 1min * (1U << std::min(failures_++, 6U));
}

void MulticastReceiver::add(MulticastSource& source, bool announced) {
    sources_[source.object().id] = &source;
    source.set_membership(base::Handle::calling(memberships_.guard([this, &source, id = source.object().id] {
        if (find(id) == &source) sources_.erase(id);
    })));
    if (announced) source.first_asked = source.last_listed = clock_.uptime();
    if (has_joined()) checker_.start({});
    else source.fail({ErrorCode::Offline, "the broadcast cannot be heard"});
}

MulticastSource* MulticastReceiver::find(const std::string& id) const {
    const auto found = sources_.find(id);
    return found != sources_.end() ? found->second : nullptr;
}

void MulticastReceiver::receive() {
    std::array<char, largest_datagram + 1> buffer{};
    for (int count = 0; count < datagrams_per_turn && has_joined(); ++count) {
        const ssize_t size = ::recv(socket_.get(), buffer.data(), buffer.size(), MSG_DONTWAIT);
        if (size < 0) return;
        const std::string_view datagram{buffer.data(), static_cast<std::size_t>(size)};
        const auto heading = heading_of(keys_, datagram);
        if (!heading || heading->cycle < cycle_) continue;
        if (heading->kind == Heading::Kind::Index) take_index(*heading, datagram);
        else if (heading->cycle == cycle_) take_bucket(*heading, datagram);
    }
}

void MulticastReceiver::take_index(const Heading& heading, std::string_view datagram) {
    if (heading.cycle == cycle_ && parts_heard_.contains(heading.number)) return;
    auto part = open_index(keys_, datagram);
    if (!part) return;
    if (std::exchange(cycle_, heading.cycle) != heading.cycle || parts_heard_.empty()) {
        parts_heard_.clear();
        entries_.clear();
        flagged_.clear();
        next_bucket_ = 0;
    }
    parts_heard_.insert(heading.number);
    index_parts_ = part->parts;
    last_heard_ = clock_.uptime();
    unusable_until_ = {};
    failures_ = 0;
    for (Entry& entry : part->entries) {
        if (entry.updated && flagged_.insert(entry.id).second)
            base::best_effort(
                "take an update from the broadcast", [&] { hooks_.updated(entry); }, base::Severity::Debug);
        if (const auto source = find(entry.id); source && source->object().version == entry.version)
            source->last_listed = last_heard_;
        entries_.insert_or_assign(entry.first, std::move(entry));
    }
}

void MulticastReceiver::take_bucket(const Heading& heading, std::string_view datagram) {
    // This one is not checked yet. A wrong one only makes a request ask for more than it needs.
    next_bucket_ = std::max<std::size_t>(next_bucket_, heading.number + 1U);
    auto after = entries_.upper_bound(heading.number);
    if (sources_.empty() || after == entries_.begin()) return;
    const Entry& entry = (--after)->second;
    const auto bucket = bucket_at(entry, heading.number - entry.first);
    const auto source = find(entry.id);
    if (!bucket || !source || !source->lacks(entry, *bucket)) return;
    if (const auto bytes = open_bucket(keys_, datagram)) {
        last_progress_ = clock_.uptime();
        source->take(entry, *bucket, *bytes);
    }
}

replacement::Cycle MulticastReceiver::cycle_for(std::uint64_t size) const {
    const double slot =
        static_cast<double>(slot_bytes) / static_cast<double>(std::max<std::uint64_t>(terms_.rate, 1));
    const std::uint64_t buckets = (size + bucket_bytes - 1) / bucket_bytes;
    return {slot * static_cast<double>(terms_.buckets + terms_.segments * index_parts_),
            static_cast<double>(terms_.segments), slot * static_cast<double>(buckets)};
}

Duration MulticastReceiver::cycle_time() const {
    return std::chrono::ceil<Duration>(std::chrono::duration<double>{cycle_for(0).length});
}

void MulticastReceiver::ask_for(MulticastSource& source, sync::WantList& list) {
    const Carousel::Object& object = source.object();
    const bool again = source.first_asked.has_value();
    std::map<std::uint64_t, Mask> coming;
    if (!again && clock_.uptime() - last_heard_ < cycle_time())
        for (auto entry = entries_.lower_bound(static_cast<std::uint16_t>(std::min(next_bucket_, most_buckets)));
             entry != entries_.end(); ++entry)
            if (entry->second.id == object.id && entry->second.version == object.version)
                coming[entry->second.piece] |= entry->second.buckets;
    const auto parts = source.missing(
        sync::most_items, [&](std::uint64_t piece) { return coming.contains(piece) ? coming[piece] : 0; });

    if (list.objects.size() + parts.size() > sync::most_items)
        hooks_.request(std::exchange(list, {terms_.channel}));
    for (const Carousel::Part& part : parts)
        list.objects.push_back({object.id, object.version, part.piece, part.count, part.buckets, again});
    source.last_listed = clock_.uptime();
    if (!again) source.first_asked = source.last_listed;
}

void MulticastReceiver::check_sources() {
    const Duration now = clock_.uptime();
    const Duration cycle = cycle_time();
    const Duration quiet = cycle + cycle / 2 + 50ms;
    sync::WantList list{terms_.channel};
    for (const auto& [id, source] : sources_) {
        if (source->has_failed()) continue;
        const Duration asked = source->first_asked.value_or(now);
        if (last_heard_ < asked && now - asked > 3 * cycle + 1s)
            return give_up({ErrorCode::Offline, "nothing of the broadcast arrives"});
        // While the carousel serves this device's other requests, waiting still pays.
        if (now - std::max(asked, last_progress_) > static_cast<int>(terms_.patience + 3) * quiet + 2s)
            source->fail({ErrorCode::Offline, "the broadcast has no room for it"});
        else if (!source->first_asked || now - source->last_listed > quiet) ask_for(*source, list);
    }
    if (!list.objects.empty()) hooks_.request(list);
    if (!sources_.empty()) checker_.start(cycle / 4 + 10ms);
}

} // namespace objectcache::broadcast
