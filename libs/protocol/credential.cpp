#include "protocol/credential.hpp"

#include "base/text.hpp"
#include "base/text_file.hpp"
#include "protocol/http.hpp"
#include "protocol/limits.hpp"

#include <objectcache/error.hpp>

#include <algorithm>

namespace objectcache::protocol {

void check_credential(std::string_view credential) {
    if (credential.empty())
        throw Error{ErrorCode::InvalidArgument,
                    "the credential is missing; 'objectcache-server user add' makes one"};
    if (credential.size() > 4 * base::kib ||
        std::any_of(credential.begin(), credential.end(), [](unsigned char c) { return c <= ' ' || c >= 0x7f; }))
        throw Error{ErrorCode::InvalidArgument,
                    "a credential is one word of base::printable ASCII, of at most 4 KiB"};
}

std::string credential_in(std::string_view file_bytes) {
    std::string credential;
    for (const std::string& line : base::text_lines(file_bytes)) {
        if (trimmed(line).empty()) continue;
        if (!credential.empty())
            throw Error{ErrorCode::InvalidArgument, "a credential file has one line, and this has more"};
        credential = trimmed(line);
    }
    check_credential(credential);
    return credential;
}

std::string password_in(std::string_view file_bytes, std::string_view path) {
    auto lines = base::text_lines(file_bytes);
    std::erase(lines, "");
    if (lines.size() > 1 || (lines.size() == 1 && lines[0].find('\0') != std::string::npos))
        throw Error{ErrorCode::InvalidArgument, base::quote(path) + " must hold only the password, on one line"};
    return lines.empty() ? "" : lines[0];
}

} // namespace objectcache::protocol
