#pragma once

#include "store/directory.hpp"
#include "store/record.hpp"
#include "system/event_loop.hpp"

#include <random>
#include <set>

namespace objectcache::store {

/// The files of large objects. A file never changes once a record names it, so a reader's
/// descriptor stays right whatever happens to the object.
class Blobs {
public:
    /// A file that is being written. It is deleted with this object unless the store took it.
    class Draft {
    public:
        explicit Draft(Blobs& blobs);
        /// A finished file that shares its bytes with one in `source`. It has no descriptor.
        Draft(Blobs& blobs, const Blobs& source, BlobId original);
        Draft(const Draft&) = delete;
        Draft& operator=(const Draft&) = delete;
        ~Draft();

        [[nodiscard]] BlobId id() const { return id_; }
        [[nodiscard]] int fd() const { return file_.get(); }
        /// Gives one that was made from another file a descriptor. Nobody may be reading that file.
        void open_for_writing();
        /// Gives up the descriptor of a file that is complete.
        void close() { file_ = {}; }
        void keep() { kept_ = true; }

    private:
        Blobs& blobs_;
        BlobId id_;
        base::Descriptor file_;
        bool kept_ = false;
    };

    Blobs(const std::string& folder, system::EventLoop& loop);

    /// Read-only; empty if the file is gone.
    [[nodiscard]] base::Descriptor open(BlobId blob) const;
    [[nodiscard]] bool exists(BlobId blob) const;
    /// All but the drafts.
    [[nodiscard]] std::set<BlobId> finished() const;
    void remove(BlobId blob) noexcept;
    /// Deletes every file that is neither in `used` nor a draft.
    void remove_all_but(const std::vector<BlobId>& used);

    /// Work, safe on any thread, that makes these files survive a power cut.
    [[nodiscard]] system::Action syncing(std::vector<BlobId> blobs) const;

private:
    std::shared_ptr<const Directory> directory_;
    system::EventLoop& loop_;
    std::mt19937_64 random_;
    std::set<BlobId> drafts_;
};

} // namespace objectcache::store
