#pragma once

namespace objectcache::system {

/// Makes new files private, turns the signals for broken pipes and huge files into errors, and takes
/// all the descriptors that the process may have.
void prepare_service() noexcept;

} // namespace objectcache::system
