#include "store/blobs.hpp"

#include "base/log.hpp"
#include "protocol/limits.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>

#include <charconv>

namespace objectcache::store {
namespace {

std::string name_of(BlobId blob) {
    return fmt::format("{:016x}", blob);
}

std::mt19937_64 seeded() {
    std::random_device device;
    std::seed_seq seed{device(), device(), device(), device()};
    return std::mt19937_64{seed};
}

} // namespace

Blobs::Draft::Draft(Blobs& blobs)
    : blobs_{blobs}, id_{blobs.random_() >> 1U | 1U}, file_{blobs.directory_->open(
                                                          name_of(id_), O_RDWR | O_CREAT | O_EXCL, 0400)} {
    blobs_.drafts_.insert(id_);
}

Blobs::Draft::Draft(Blobs& blobs, const Blobs& source, BlobId original)
    : blobs_{blobs}, id_{blobs.random_() >> 1U | 1U} {
    source.directory_->link(name_of(original), *blobs.directory_, name_of(id_));
    blobs_.drafts_.insert(id_);
}

void Blobs::Draft::open_for_writing() {
    const base::Descriptor readable = blobs_.open(id_);
    if (::fchmod(readable.get(), 0600) != 0) base::throw_errno("make a file writable");
    file_ = blobs_.directory_->open(name_of(id_), O_RDWR);
    ::fchmod(readable.get(), 0400);
}

Blobs::Draft::~Draft() {
    blobs_.drafts_.erase(id_);
    file_ = {};
    if (!kept_) blobs_.remove(id_);
}

Blobs::Blobs(const std::string& folder, system::EventLoop& loop)
    : directory_{std::make_shared<Directory>(folder)}, loop_{loop}, random_{seeded()} {}

base::Descriptor Blobs::open(BlobId blob) const {
    return directory_->open_if_present(name_of(blob));
}

void Blobs::remove(BlobId blob) noexcept {
    base::best_effort("delete an object's file", [&] {
        // The last close frees the blocks, which takes long for a large file; a thread does that.
        const bool large = directory_->space_of(name_of(blob)) > 16 * base::mib;
        auto held = large ? std::make_shared<base::Descriptor>(open(blob)) : nullptr;
        directory_->remove(name_of(blob));
        if (held) loop_.offload([held = std::move(held)] {}, nullptr);
    });
}

bool Blobs::exists(BlobId blob) const {
    return directory_->holds(name_of(blob));
}

std::set<BlobId> Blobs::finished() const {
    std::set<BlobId> blobs;
    directory_->for_each([&](const std::string& name) {
        BlobId blob = 0;
        std::from_chars(name.data(), name.data() + name.size(), blob, 16);
        // A file under any other name is not ours.
        if (name == name_of(blob) && !drafts_.contains(blob)) blobs.insert(blob);
    });
    return blobs;
}

void Blobs::remove_all_but(const std::vector<BlobId>& used) {
    std::set<BlobId> unused = finished();
    for (const BlobId blob : used) unused.erase(blob);
    for (const BlobId blob : unused) directory_->remove(name_of(blob));
}

system::Action Blobs::syncing(std::vector<BlobId> blobs) const {
    return [directory = directory_, blobs = std::move(blobs)] {
        for (const BlobId blob : blobs) directory->sync(name_of(blob));
        if (!blobs.empty()) directory->sync();
    };
}

} // namespace objectcache::store
