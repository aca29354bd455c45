#pragma once

#include "http_client/request.hpp"
#include "store/seal.hpp"

namespace objectcache::http {

/// Which requests a response is right for: those that agree with its own in the headers that Vary
/// names. Unless the response is `public`, so must Authorization, and Cookie if one was sent. Within an
/// account, those two never count.
struct Selection {
    /// What has become of the Content-Encoding.
    enum class Coding {
        Decoded,
        None, ///< The bytes are as sent, and also as a caller gets them that wants them decoded.
        Raw,
    };

    std::vector<std::string> names{}; ///< Without Accept-Language.
    std::string digest{};             ///< Of those headers' values.
    std::optional<std::string> languages{};
    Coding coding = Coding::None;

    [[nodiscard]] static Selection of(const Request& request, const Head& response, const store::Seal& seal);
    [[nodiscard]] bool matches(const Request& request, const Head& response, const store::Seal& seal) const;
    [[nodiscard]] bool has_coding_for(const Request& request) const {
        return coding != (request.raw ? Coding::Decoded : Coding::Raw);
    }
};

} // namespace objectcache::http
