#pragma once

#include <objectcache/types.hpp>

namespace objectcache::system {

/// Makes new files private, turns the signals for broken pipes and huge files into errors, and takes
/// all the descriptors that the process may have.
void prepare_service() noexcept;

/// Waits for SIGTERM or SIGINT, which must be blocked.
[[nodiscard]] bool is_stopped_within(Duration time) noexcept;

} // namespace objectcache::system
