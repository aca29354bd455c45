#pragma once

#include "http_client/request.hpp"
#include "store/seal.hpp"

namespace objectcache::http {

/// Which requests a response is right for: those that agree with its own in the headers that Vary
/// names. Unless the response is `public`, so must Authorization, and Cookie if one was sent.
struct Selection {
    std::vector<std::string> names{}; ///< Without Accept-Language.
    std::string digest{};             ///< Of those headers' values.
    std::optional<std::string> languages{};

    [[nodiscard]] static Selection of(const Request& request, const Head& response, const store::Seal& seal);
    [[nodiscard]] bool matches(const Request& request, const Head& response, const store::Seal& seal) const;
};

} // namespace objectcache::http
