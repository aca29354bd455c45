#pragma once

#include "cache/writes.hpp"
#include "store/checksum.hpp"

namespace objectcache::transfer {

/// A body as far as it has come: its start in a file, or its end in memory, or both.
struct BodyBuffer {
    std::shared_ptr<base::Descriptor> file{}; ///< Read-only.
    std::uint64_t filed = 0;
    std::string tail{};
    std::uint64_t tail_start = 0; ///< What lies between the file and this has been read, and is gone.

    [[nodiscard]] std::uint64_t size() const { return tail_start + tail.size(); }
};

/// The start of a body, in a file of its own.
struct SavedPrefix {
    store::BlobId file = 0;
    std::uint64_t size = 0;
    std::uint64_t checksum = 0;
};

/// Holds a body that is arriving. One that is to be stored goes to a file, within the budget. If there
/// is no room for that, or it is not to be stored, the body passes through a small buffer instead.
class Spool {
public:
    /// `put` is the write that the body is meant for, and `size` its announced size.
    Spool(cache::ObjectStore& store, cache::Budget& budget, cache::Writes& writes, cache::App& app,
          std::optional<cache::Put> put, std::optional<std::uint64_t> size);

    [[nodiscard]] const cache::App& app() const { return app_; }
    /// Empty unless is_keeping().
    [[nodiscard]] const std::optional<cache::Put>& put() const { return put_; }
    [[nodiscard]] std::optional<std::uint64_t> announced_size() const { return size_; }
    [[nodiscard]] const BodyBuffer& content() const { return content_; }
    /// Whether all of the body so far can still be stored.
    [[nodiscard]] bool is_keeping() const { return put_.has_value(); }
    /// Throws the reason, if it was meant to and cannot.
    void check_keeping() const {
        if (refusal_) throw Error{*refusal_};
    }
    /// Whether a new reader could still read it from the start.
    [[nodiscard]] bool is_whole() const { return content_.tail_start == content_.filed; }
    [[nodiscard]] bool is_full() const;

    void append(std::string_view bytes);

    // For a body of known size, too large for the database, that arrives out of order. All need is_keeping().
    /// Beyond the content.
    void write_ahead(std::uint64_t offset, std::string_view bytes);
    [[nodiscard]] std::string read_ahead(std::uint64_t offset, std::size_t size) const;
    /// Makes this much of what was written ahead part of the content.
    void advance(std::size_t size);

    // For a body that is resumed. All need is_keeping().
    /// Gives its file a second name in `folder`, and keeps nothing more. Empty if it has no file.
    [[nodiscard]] std::optional<SavedPrefix> save_prefix(store::Blobs& folder);
    /// An empty spool takes over such a file. None of it counts as content before it is verified.
    void adopt(const store::Blobs& folder, const SavedPrefix& prefix);
    [[nodiscard]] bool is_verified() const { return !unverified_; }
    /// Reads a slice of what it has adopted. If that turns out to be damaged, the spool is empty again.
    void verify_slice();

    /// Every reader is past `offset`.
    void release(std::uint64_t offset);
    /// Needs is_keeping().
    [[nodiscard]] cache::Writes::Body body();
    /// Needs is_keeping(), and ObjectStore::use().
    protocol::Description store(const cache::Put& put);
    void stop_keeping() { put_.reset(); }

private:
    void write(std::string_view bytes);
    void make_room(std::uint64_t size);
    void give_up(const Error& why);
    void reserve(std::uint64_t bytes);

    cache::ObjectStore& store_;
    cache::Budget& budget_;
    cache::Writes& writes_;
    cache::App& app_;
    std::optional<cache::Put> put_;
    std::optional<Error> refusal_;
    std::optional<std::uint64_t> size_;
    BodyBuffer content_;
    base::RunningChecksum checksum_;
    cache::Budget::Reservation reservation_;
    std::uint64_t reserved_ = 0;
    std::optional<store::Blobs::Draft> draft_;
    std::optional<SavedPrefix> unverified_;
};

/// Makes spools, for those who should not have the whole store.
class SpoolFactory {
public:
    SpoolFactory(cache::ObjectStore& store, cache::Budget& budget, cache::Writes& writes)
        : store_{store}, budget_{budget}, writes_{writes} {}

    [[nodiscard]] std::unique_ptr<Spool> make(cache::App& app, std::optional<cache::Put> put,
                                              std::optional<std::uint64_t> size) const {
        return std::make_unique<Spool>(store_, budget_, writes_, app, std::move(put), size);
    }

private:
    cache::ObjectStore& store_;
    cache::Budget& budget_;
    cache::Writes& writes_;
};

} // namespace objectcache::transfer
