#pragma once

#include "store/directory.hpp"
#include "store/record.hpp"

#include <functional>

namespace objectcache::store {

/// The file with what the replacement policy has learnt. It can be done without, so it is never synced,
/// and what cannot be read or written is left out.
class PolicyStateFile {
public:
    using Visit = std::function<void(AppKey, std::string_view bytes)>;

    PolicyStateFile(const Directory& directory, std::string_view store_id);

    void read(const Visit& visit) const;
    /// `fill` passes each app's bytes to its argument.
    void write(const std::function<void(const Visit&)>& fill);
    [[nodiscard]] std::uint64_t disk_bytes() const { return disk_bytes_; }

private:
    const Directory& directory_;
    std::uint64_t seed_;
    std::uint64_t disk_bytes_;
};

} // namespace objectcache::store
