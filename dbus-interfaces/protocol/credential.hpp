#pragma once

#include <string>
#include <string_view>

namespace objectcache::protocol {

// Both throw InvalidArgument. No message shows the credential.

void check_credential(std::string_view credential);
/// The one word in a file, however that was saved.
[[nodiscard]] std::string credential_in(std::string_view file_bytes);

} // namespace objectcache::protocol
