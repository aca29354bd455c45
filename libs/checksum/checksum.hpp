#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

struct XXH3_state_s;

namespace objectcache::base {

/// XXH3, 64 bits.
[[nodiscard]] std::uint64_t checksum(std::string_view bytes, std::uint64_t seed) noexcept;

/// checksum() of bytes that arrive in pieces.
class RunningChecksum {
public:
    explicit RunningChecksum(std::uint64_t seed);

    void add(std::string_view bytes) noexcept;
    [[nodiscard]] std::uint64_t value() const noexcept;

private:
    std::shared_ptr<XXH3_state_s> state_;
};

} // namespace objectcache::base
