#include "transfer/spool.hpp"

#include <unistd.h>

namespace objectcache::transfer {
namespace {

constexpr std::size_t fullest_buffer = base::mib;
constexpr std::size_t verified_per_slice = 512 * base::kib;
constexpr std::uint64_t largest_step = 4 * base::mib;

} // namespace

Spool::Spool(cache::ObjectStore& store, cache::Budget& budget, cache::Writes& writes, cache::App& app,
             std::optional<cache::Put> put, std::optional<std::uint64_t> size)
    : store_{store}, budget_{budget}, writes_{writes}, app_{app}, put_{std::move(put)}, size_{size},
      checksum_{store::seed_for(app.key(), put_ ? put_->id : "")}, reservation_{budget, app.key(),
                                                                                put_ && put_->ahead} {
    if (!put_ || !size_) return;
    // Before anything is evicted for it, all of it must be able to get in.
    const auto fits = base::attempt([&] { store_.use([&] { writes_.check_room(app_, *put_, *size_); }); });
    if (!fits.ok()) give_up(fits.error());
}

void Spool::give_up(const Error& why) {
    put_.reset();
    refusal_ = why;
}

bool Spool::is_full() const {
    return content_.tail.size() >= fullest_buffer;
}

void Spool::append(std::string_view bytes) {
    if (put_ && (draft_ || content_.size() + bytes.size() > store::largest_in_database)) {
        const auto written = base::attempt([&] { write(bytes); });
        if (written.ok()) return;
        give_up(written.error());
    }
    content_.tail += bytes;
}

void Spool::make_room(std::uint64_t size) {
    if (size > reserved_) store_.use([&] { reserve(size); });
    if (!draft_) {
        store::Blobs& blobs = store_.content().blobs();
        content_.file = std::make_shared<base::Descriptor>(blobs.open(draft_.emplace(blobs).id()));
    }
}

void Spool::write_ahead(std::uint64_t offset, std::string_view bytes) {
    make_room(offset + bytes.size());
    if (::pwrite(draft_->fd(), bytes.data(), bytes.size(), static_cast<off_t>(offset)) !=
        static_cast<ssize_t>(bytes.size()))
        throw Error{ErrorCode::NoSpace, "cannot write the object"};
}

std::string Spool::read_ahead(std::uint64_t offset, std::size_t size) const {
    std::string bytes(size, '\0');
    bytes.resize(base::read_at(content_.file->get(), bytes, offset));
    return bytes;
}

void Spool::advance(std::size_t size) {
    checksum_.add(read_ahead(content_.filed, size));
    content_.filed = content_.tail_start = content_.filed + size;
    ::lseek(draft_->fd(), static_cast<off_t>(content_.filed), SEEK_SET);
}

std::optional<SavedPrefix> Spool::save_prefix(store::Blobs& folder) {
    if (!draft_) return std::nullopt;
    put_.reset();
    SavedPrefix prefix = unverified_.value_or(SavedPrefix{0, content_.filed, checksum_.value()});
    // What was written ahead has not been checked.
    if (::ftruncate(draft_->fd(), static_cast<off_t>(prefix.size)) != 0) base::throw_errno("shorten the file");
    store::Blobs::Draft link{folder, store_.content().blobs(), draft_->id()};
    link.keep();
    prefix.file = link.id();
    content_ = {};
    draft_.reset();
    reservation_.resize(0);
    return prefix;
}

void Spool::adopt(const store::Blobs& folder, const SavedPrefix& prefix) {
    store::Blobs& blobs = store_.content().blobs();
    store_.use([&] { reserve(prefix.size); });
    const auto opened = base::attempt([&] {
        draft_.emplace(blobs, folder, prefix.file).open_for_writing();
        content_.file = std::make_shared<base::Descriptor>(blobs.open(draft_->id()));
    });
    if (!opened.ok()) draft_.reset();
    (void)opened.value();
    unverified_ = prefix;
}

void Spool::verify_slice() {
    advance(
        static_cast<std::size_t>(std::min<std::uint64_t>(verified_per_slice, unverified_->size - content_.filed)));
    if (content_.filed < unverified_->size) return;
    if (std::exchange(unverified_, std::nullopt)->checksum == checksum_.value()) return;
    content_ = {};
    draft_.reset();
    checksum_ = base::RunningChecksum{store::seed_for(app_.key(), put_->id)};
}

void Spool::write(std::string_view bytes) {
    const std::uint64_t size = content_.size() + bytes.size();
    make_room(size);
    for (const std::string_view part : {std::string_view{content_.tail}, bytes}) {
        base::write_all(draft_->fd(), part, "write the object");
        checksum_.add(part);
    }
    content_.tail = {};
    content_.filed = content_.tail_start = size;
}

void Spool::reserve(std::uint64_t bytes) {
    const auto intent = writes_.prepare(app_, *put_, bytes);
    budget_.refresh_disk_space();
    budget_.check_size(app_, intent.record.cost);
    const std::uint64_t wanted =
        std::max(bytes, std::min(bytes + (size_ ? largest_step : std::min(largest_step, bytes / 16)),
                                 size_.value_or(UINT64_MAX)));
    // A body of unknown size may never end, and must not empty the cache on its way.
    const bool may_evict = size_ || intent.record.level > level::requested || wanted <= budget_.total() / 8;
    if (!reservation_.grow(wanted, intent.record.level, intent.predecessor(), may_evict))
        throw Error{ErrorCode::NoSpace, "no room for the body"};
    reserved_ = wanted;
}

void Spool::release(std::uint64_t offset) {
    if (put_ || offset < content_.filed || offset == 0) return;
    if (draft_) {
        content_.file.reset();
        content_.filed = 0;
        draft_.reset();
        reservation_.resize(0);
    }
    if (offset <= content_.tail_start) return;
    content_.tail.erase(0, static_cast<std::size_t>(offset - content_.tail_start));
    content_.tail_start = offset;
}

cache::Writes::Body Spool::body() {
    if (!draft_) return {content_.tail};
    return {{}, &*draft_, content_.filed, checksum_.value()};
}

protocol::Description Spool::store(const cache::Put& put) {
    reservation_.resize(0);
    budget_.refresh_disk_space();
    // It overtakes no transfer: those of other variants must still be stored.
    return writes_.store(app_, put, body(), cache::Fills::earliest);
}

} // namespace objectcache::transfer
