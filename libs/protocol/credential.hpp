#pragma once

#include <string>
#include <string_view>

namespace objectcache::protocol {

// All throw InvalidArgument. No message shows the credential.

void check_credential(std::string_view credential);
/// The one word in a file, however that was saved.
[[nodiscard]] std::string credential_in(std::string_view file_bytes);
/// The one line in a file, with any spaces that it has. `path` is for the error.
[[nodiscard]] std::string password_in(std::string_view file_bytes, std::string_view path);

} // namespace objectcache::protocol
