#include "broadcast/multicast_source.hpp"

namespace objectcache::broadcast {
namespace {

/// Only one who has the app's key can make a piece fail.
constexpr int most_mismatches = 3;

} // namespace

MulticastSource::MulticastSource(std::unique_ptr<transfer::Spool> spool, Carousel::Object object)
    : object_{std::move(object)}, spool_{std::move(spool)} {
    // A small object reaches its reader also if it cannot be kept.
    if (object_.size > store::largest_in_database) spool_->check_keeping();
    else small_.resize(static_cast<std::size_t>(object_.size));
    held_.resize(static_cast<std::size_t>(pieces_in(object_.size)));
}

void MulticastSource::connect(const http::ExchangeCallbacks& callbacks) {
    on_progress_ = callbacks.on_progress;
    on_progress_();
}

void MulticastSource::fail(const Error& why) {
    if (!failure_) failure_ = why;
    on_progress_();
}

bool MulticastSource::lacks(const Entry& entry, unsigned bucket) const {
    return !failure_ && entry.version == object_.version && entry.size == object_.size &&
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
    if (!taken.ok()) fail(taken.error());
}

void MulticastSource::check(const Entry& entry) {
    const std::uint64_t offset = entry.piece * piece_bytes;
    const std::size_t size = size_of_piece(object_.size, entry.piece);
    const std::string piece =
        small_.empty() ? spool_->read_ahead(offset, size) : small_.substr(static_cast<std::size_t>(offset), size);
    if (hash_of(piece) == entry.hash) return on_progress_();
    held_[static_cast<std::size_t>(entry.piece)] = 0;
    if (++mismatches_ == most_mismatches) throw Error{ErrorCode::Offline, "someone is disturbing the broadcast"};
}

MulticastSource::Progress MulticastSource::advance() {
    if (failure_) throw Error{*failure_};
    if (absorbed_ == held_.size()) {
        if (!small_.empty()) spool_->append(small_);
        return Progress::Complete;
    }
    if (held_[static_cast<std::size_t>(absorbed_)] != whole_piece(object_.size, absorbed_))
        return Progress::Waiting;
    if (small_.empty()) spool_->advance(size_of_piece(object_.size, absorbed_));
    ++absorbed_;
    return Progress::Moved;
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
