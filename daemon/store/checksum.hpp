#pragma once

#include "protocol/variants.hpp"
#include "store/record.hpp"

#include <memory>

struct XXH3_state_s;

namespace objectcache::store {

/// XXH3, 64 bits.
[[nodiscard]] std::uint64_t checksum(std::string_view bytes, std::uint64_t seed) noexcept;

/// The seed of an object's checksum. It ties the bytes to their owner and id, so that a damaged
/// index cannot pass off one object as another.
[[nodiscard]] inline std::uint64_t seed_for(AppKey app, std::string_view id) noexcept {
    return checksum(protocol::subject_of(id), app);
}

/// checksum() of bytes that arrive in pieces.
class RunningChecksum {
public:
    explicit RunningChecksum(std::uint64_t seed);

    void add(std::string_view bytes) noexcept;
    [[nodiscard]] std::uint64_t value() const noexcept;

private:
    std::shared_ptr<XXH3_state_s> state_;
};

/// Reads a whole file, in constant memory, and says whether it holds exactly the record's bytes.
[[nodiscard]] bool file_matches(int fd, const Record& record);

} // namespace objectcache::store
