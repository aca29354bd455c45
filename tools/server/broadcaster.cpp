#include "broadcaster.hpp"

#include "base/log.hpp"
#include "base/outcome.hpp"
#include "bodies.hpp"
#include "holdings.hpp"
#include "protocol/checks.hpp"
#include "system/multicast.hpp"

#include <bit>
#include <cstring>

namespace objectcache::server {
namespace {

using namespace broadcast;

/// After a delay, no more than this is sent at once, so that receivers' buffers keep up.
constexpr int longest_burst = 16;

/// Reads pieces of one space's objects, and keeps the last chunk, in which the next piece mostly lies.
class PieceReader {
public:
    PieceReader(Sql& sql, Key space) : sql_{sql}, view_{space, space} {}

    /// Empty if the object has changed.
    std::optional<std::string> of(const Entry& entry) {
        if (entry.id != id_) stored_ = find_object(sql_, view_, view_.name_of(entry.id));
        if (std::exchange(id_, entry.id) != entry.id) chunk_.clear();
        if (!stored_ || stored_->version != entry.version) return std::nullopt;
        const std::uint64_t start = entry.piece * piece_bytes;
        const std::size_t size = size_of_piece(entry.size, entry.piece);
        if (stored_->content.body == 0) return stored_->content.data.substr(static_cast<std::size_t>(start), size);

        std::string piece;
        while (piece.size() < size) {
            const std::uint64_t offset = start + piece.size();
            if (offset < chunk_start_ || offset >= chunk_start_ + chunk_.size())
                chunk_ = read_chunk(sql_, stored_->content.body, chunk_start_ = offset);
            if (chunk_.empty()) return std::nullopt;
            piece.append(chunk_, static_cast<std::size_t>(offset - chunk_start_), size - piece.size());
        }
        return piece;
    }

private:
    Sql& sql_;
    View view_;
    std::string id_;
    std::optional<StoredObject> stored_;
    std::string chunk_;
    std::uint64_t chunk_start_ = 0;
};

} // namespace

Broadcaster::Broadcaster(Database& database, const BroadcastSettings& settings, Metrics& metrics)
    : database_{database}, settings_{settings}, metrics_{metrics}, socket_{system::open_group(
                                                                       system::Endpoint::parse(settings.group),
                                                                       settings.interface)},
      slot_{std::chrono::ceil<Clock::duration>(
          std::chrono::duration<double>{slot_bytes / static_cast<double>(settings.rate)})},
      thread_{[this](const std::stop_token& stop) { run(stop); }} {}

Broadcaster::Channel& Broadcaster::channel_of(Key space, std::int64_t revocations) {
    Channel& channel = channels_.try_emplace(space, Channel{{settings_.buckets, settings_.patience}}).first->second;
    if (!channel.sealer || revocations > channel.revocations) {
        channel.sealer = std::make_shared<Sealer>();
        channel.revocations = revocations;
    }
    return channel;
}

sync::BroadcastTerms Broadcaster::terms(Sql& sql, Key space) {
    const std::int64_t revocations = count_revocations(sql);
    const std::lock_guard lock{mutex_};
    const Keys& keys = channel_of(space, revocations).sealer->keys();
    return {
        settings_.group, settings_.interface, to_hex(keys.channel), to_hex(keys.content), to_hex(keys.verifying),
        cycle_,          settings_.buckets,   settings_.segments,   settings_.patience,   settings_.rate};
}

sync::Report Broadcaster::request(Sql& sql, const View& view, const sync::WantList& list) {
    std::map<std::string, sync::Outline> outlines;
    for (const sync::Want& want : list.objects) {
        protocol::check_id(want.id);
        if (!outlines.contains(want.id)) outlines[want.id] = outline_of(sql, view, want.id);
    }
    const std::int64_t revocations = count_revocations(sql);

    const std::lock_guard lock{mutex_};
    Channel& channel = channel_of(view.published, revocations);
    if (!list.channel.empty() && list.channel != to_hex(channel.sealer->keys().channel))
        throw Error{ErrorCode::Conflict, "the broadcast has other keys now; read the object again"};
    sync::Report refused;
    std::set<std::string_view> counted;
    for (const sync::Want& want : list.objects) {
        const sync::Outline& object = outlines[want.id];
        const Carousel::Object wanted{want.id, object.version, object.size};
        const Carousel::Part part{want.piece, want.count != 0 ? want.count : UINT64_MAX, want.buckets};
        if (!is_published(object.version) || (want.version != 0 && want.version != object.version) ||
            !(want.again ? channel.carousel.remind(wanted, part)
                         : channel.carousel.request(wanted, part, counted.insert(want.id).second)))
            refused.objects.push_back({want.id, object.version});
    }
    changed_.notify_all();
    return refused;
}

void Broadcaster::on_notice(Sql& sql, const ChangeNotice& notice) {
    if (!notice.published || notice.names.empty()) return;
    const std::int64_t revocations = count_revocations(sql);
    for (const std::string& name : notice.names) {
        auto row =
            sql.first("SELECT id, version, size FROM objects WHERE space = $1 AND name = $2", notice.space, name);
        if (!row) continue;
        const Carousel::Object object{row->bytes(), row->number<Version>(), row->number<std::uint64_t>()};
        // Loading a library of films must not occupy the network for nobody.
        if (object.size > settings_.buckets * bucket_bytes && outdated_anywhere(sql, notice.space, name).empty())
            continue;
        const std::lock_guard lock{mutex_};
        channel_of(notice.space, revocations).carousel.update(object);
        changed_.notify_all();
    }
}

bool Broadcaster::is_idle() const {
    return std::all_of(channels_.begin(), channels_.end(),
                       [](const auto& each) { return each.second.carousel.is_idle(); });
}

bool Broadcaster::rest_idle_channels() {
    for (auto& [space, channel] : channels_)
        if (channel.carousel.is_idle()) channel.carousel.rest();
    return is_idle();
}

void Broadcaster::run(const std::stop_token& stop) {
    while (!stop.stop_requested()) {
        if (std::unique_lock lock{mutex_}; rest_idle_channels()) {
            if (!changed_.wait(lock, stop, [&] { return !is_idle(); })) return;
            lock.unlock();
            // As long as the next cycle would be away on average, so that requests from the same moment share it.
            pass_slots(settings_.buckets / 2, stop);
        }
        const auto sealed = base::attempt([&] { return seal_next_cycle(); });
        if (!sealed.ok())
            base::log(base::Severity::Warning, std::string{"a cycle is left out: "} + sealed.error().what());
        if (!sealed.ok() || !sealed.value().index.empty()) send(sealed.ok() ? sealed.value() : SealedCycle{}, stop);
    }
}

Broadcaster::SealedCycle Broadcaster::seal_next_cycle() {
    std::unique_lock lock{mutex_};
    auto turn = channels_.upper_bound(last_space_);
    while (turn == channels_.end() || turn->second.carousel.is_idle())
        turn = turn == channels_.end() ? channels_.begin() : std::next(turn);
    const Key space = last_space_ = turn->first;
    const std::uint64_t cycle = ++cycle_;
    std::vector<Entry> entries = turn->second.carousel.next_cycle();
    lock.unlock();

    const auto sql = database_.lease();
    const std::int64_t revocations = count_revocations(*sql);
    lock.lock();
    const auto sealer = channel_of(space, revocations).sealer;
    lock.unlock();

    SealedCycle sealed;
    PieceReader pieces{*sql, space};
    std::vector<Entry> listed;
    for (Entry& entry : entries) {
        const auto piece = pieces.of(entry);
        if (!piece) continue;
        entry.hash = hash_of(*piece);
        entry.first = static_cast<std::uint16_t>(sealed.buckets.size());
        for (Mask rest = entry.buckets; rest != 0; rest &= rest - 1)
            sealed.buckets.push_back(
                sealer->bucket(cycle, static_cast<std::uint16_t>(sealed.buckets.size()),
                               std::string_view{*piece}.substr(
                                   static_cast<std::size_t>(std::countr_zero(rest)) * bucket_bytes, bucket_bytes)));
        listed.push_back(std::move(entry));
    }
    sealed.index = sealer->index(cycle, listed);
    return sealed;
}

void Broadcaster::send(const SealedCycle& sealed, const std::stop_token& stop) {
    const auto emit = [&](const std::string& datagram) {
        const bool failed = ::send(socket_.get(), datagram.data(), datagram.size(), 0) < 0;
        if (failed && !failing_)
            base::log(base::Severity::Warning, std::string{"cannot broadcast: "} + std::strerror(errno));
        failing_ = failed;
        if (!failed) metrics_.broadcast_bytes += datagram.size();
        pass_slots(1, stop);
    };
    ++metrics_.cycles;
    for (std::size_t segment = 0; segment < settings_.segments && !stop.stop_requested(); ++segment) {
        for (const std::string& part : sealed.index) emit(part);
        // A bucket without content keeps its slot, in silence.
        std::size_t bucket = settings_.buckets * segment / settings_.segments;
        const std::size_t end = settings_.buckets * (segment + 1) / settings_.segments;
        for (; bucket < std::min(end, sealed.buckets.size()) && !stop.stop_requested(); ++bucket)
            emit(sealed.buckets[bucket]);
        pass_slots(end - bucket, stop);
    }
}

void Broadcaster::pass_slots(std::size_t count, const std::stop_token& stop) {
    const auto now = Clock::now();
    next_slot_ = std::max(next_slot_, now - longest_burst * slot_) + static_cast<int>(count) * slot_;
    if (next_slot_ - now < std::chrono::microseconds{500}) return;
    std::unique_lock lock{mutex_};
    changed_.wait_until(lock, stop, next_slot_, [] { return false; });
}

} // namespace objectcache::server
