#pragma once

#include "store/directory.hpp"
#include "store/record.hpp"
#include "store/schema.hpp"

#include <functional>

namespace objectcache::store {

/// One change to the objects.
struct Change {
    enum class Kind : std::uint8_t {
        Write = 1, ///< Stores `record` and `body` in the record's slot.
        Amend = 2, ///< Changes the record in that slot and leaves its bytes.
        Erase = 3, ///< Empties the record's slot.
    };

    Kind kind;
    const Record& record;
    std::string_view body{};
    /// What the slot holds, if the caller has it at hand. It is not journalled.
    const Record* replaced = nullptr;
};

/// The changes made since the content database's last commit. Appending here takes one write,
/// where a commit takes several pages and two syncs. docs/storage.md has the format.
///
/// An entry's checksum ties it to the epoch of one commit, and the entry has the format that the database had then.
class Journal {
public:
    static constexpr const char* file_name = "content.journal";
    /// Two records with their tags and heads, and a body, are less.
    static constexpr std::size_t largest_entry = std::size_t{448} * 1024;
    /// The file is never smaller, so that a removal can be recorded on a full disk.
    static constexpr std::size_t reserved_size = std::size_t{2560} * 1024;

    /// New entries have the last format of `schema`.
    Journal(const Directory& directory, const Schema& schema) : directory_{directory}, schema_{schema} {}

    /// Passes on each intact entry that belongs to `epoch`, read in `format`, and continues after the last.
    void replay(std::size_t format, std::uint64_t epoch, const std::function<void(const Change&)>& apply);
    /// Starts over; entries of other epochs no longer count.
    void restart(std::uint64_t epoch);

    /// Buffers one entry, which is replayed whole or not at all.
    void append(std::initializer_list<Change> changes);
    /// Hands buffered entries to the kernel, after which they survive the death of the process.
    void write_out();

    [[nodiscard]] std::size_t size() const { return written_ + buffer_.size(); }
    /// Gives back memory, and the disk space that a burst of writes took.
    void shrink();
    /// Takes the entries from before the last restart() out of the file, unless there are newer ones.
    void erase();

private:
    const Directory& directory_;
    const Schema& schema_;
    base::Descriptor file_;
    std::string buffer_;
    std::size_t written_ = 0;
    std::uint64_t chain_ = 0; ///< The checksum of the last entry, or the epoch.
};

} // namespace objectcache::store
