#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

namespace objectcache::store {

/// Keeps secrets out of the store's files in the clear. The key is in the registry, so this guards
/// against searches, backups of the content alone and slips, not against whoever has the whole folder.
class Seal {
public:
    explicit Seal(std::string_view secret);

    /// Encrypts, and ties the result to `context`.
    [[nodiscard]] std::string close(std::string_view plain, std::string_view context) const;
    /// Empty if the bytes are damaged or belong to another context.
    [[nodiscard]] std::optional<std::string> open(std::string_view sealed, std::string_view context) const;
    /// 32 hexadecimal digits that tell whether two texts are equal, and nothing else.
    [[nodiscard]] std::string digest(std::string_view text) const;

private:
    std::array<unsigned char, 32> cipher_key_{};
    std::array<unsigned char, 32> digest_key_{};
};

} // namespace objectcache::store
