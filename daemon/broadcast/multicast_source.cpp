#include "broadcast/multicast_source.hpp"

namespace objectcache::broadcast {
namespace {

constexpr std::uint64_t pieces_per_turn = 32;
/// Only one who has the app's key can make a piece fail.
constexpr int most_mismatches = 3;

} // namespace

MulticastSource::MulticastSource(system::EventLoop& loop, cache::Service& service, cache::App& app,
                                 const cache::Put& put, std::uint64_t size)
    : object_{put.id, put.remote, size}, spool_{std::make_shared<transfer::Spool>(service, app, put, size)},
      absorber_{loop, [this] { absorb(); }}, teller_{loop, [this] {
                                                         if (const auto done = std::exchange(done_, nullptr))
                                                             done(*outcome_);
                                                     }} {
    // A small object reaches its reader also if it cannot be kept.
    if (size > store::largest_in_database) spool_->check_keeping();
    else small_.resize(static_cast<std::size_t>(size));
    held_.resize(static_cast<std::size_t>(pieces_in(size)));
}

void MulticastSource::when_ended(base::Done<base::Nothing> done) {
    done_ = std::move(done);
    if (has_ended()) teller_.start({});
}

void MulticastSource::end(const Result<base::Nothing>& outcome) {
    if (has_ended()) return;
    outcome_ = outcome;
    absorber_.stop();
    teller_.start({});
}

bool MulticastSource::lacks(const Entry& entry, unsigned bucket) const {
    return !has_ended() && entry.version == object_.version && entry.size == object_.size &&
           (held_[static_cast<std::size_t>(entry.piece)] >> bucket & 1U) == 0;
}

void MulticastSource::take(const Entry& entry, unsigned bucket, std::string_view bytes) {
    const std::uint64_t offset = entry.piece * piece_bytes + bucket * bucket_bytes;
    if (bytes.size() != std::min<std::uint64_t>(bucket_bytes, object_.size - offset)) return;
    const auto taken = base::attempt([&] {
        if (small_.empty()) spool_->write_ahead(offset, bytes);
        else small_.replace(static_cast<std::size_t>(offset), bytes.size(), bytes);
        Mask& held = held_[static_cast<std::size_t>(entry.piece)];
        held |= Mask{1} << bucket;
        if (held == whole_piece(object_.size, entry.piece)) check(entry);
    });
    if (!taken.ok()) end(taken);
}

void MulticastSource::check(const Entry& entry) {
    const std::uint64_t offset = entry.piece * piece_bytes;
    const std::size_t size = size_of_piece(object_.size, entry.piece);
    const std::string piece =
        small_.empty() ? spool_->read_ahead(offset, size) : small_.substr(static_cast<std::size_t>(offset), size);
    if (hash_of(piece) == entry.hash) return absorb();
    held_[static_cast<std::size_t>(entry.piece)] = 0;
    if (++mismatches_ == most_mismatches) throw Error{ErrorCode::Offline, "someone is disturbing the broadcast"};
}

void MulticastSource::absorb() {
    const auto is_next_whole = [&] {
        return absorbed_ < held_.size() &&
               held_[static_cast<std::size_t>(absorbed_)] == whole_piece(object_.size, absorbed_);
    };
    const auto absorbed = base::attempt([&] {
        for (std::uint64_t count = 0; count < pieces_per_turn && is_next_whole(); ++count, ++absorbed_)
            if (small_.empty()) spool_->advance(size_of_piece(object_.size, absorbed_));
        if (absorbed_ == held_.size() && !small_.empty()) spool_->append(small_);
    });
    if (!absorbed.ok() || absorbed_ == held_.size()) end(absorbed);
    else if (is_next_whole()) absorber_.start({});
}

std::vector<Carousel::Part> MulticastSource::missing(std::size_t limit,
                                                     const std::function<Mask(std::uint64_t)>& coming) const {
    std::vector<Carousel::Part> parts;
    for (std::uint64_t piece = absorbed_; piece < held_.size() && parts.size() < limit; ++piece) {
        const Mask whole = whole_piece(object_.size, piece);
        const Mask lacking = whole & ~held_[static_cast<std::size_t>(piece)] & ~coming(piece);
        const bool continues =
            !parts.empty() && parts.back().buckets == 0 && parts.back().piece + parts.back().count == piece;
        if (lacking == whole && continues) ++parts.back().count;
        else if (lacking != 0) parts.push_back({piece, 1, lacking == whole ? 0 : lacking});
    }
    return parts;
}

} // namespace objectcache::broadcast
