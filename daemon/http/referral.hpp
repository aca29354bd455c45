#pragma once

#include "cache/fills.hpp"
#include "http/responses.hpp"

namespace objectcache::http {

/// How a request came to its URL: what the app asked for, and what the redirects since have been like.
struct Referral {
    Request asked;
    /// Begun with the fetch, so that a link is not written after its URL was removed.
    std::shared_ptr<const cache::Fill> fill;
    /// The first redirect, if it came from the network.
    std::optional<ReceivedHead> first{};
    int first_status = 0;
    std::vector<std::string> vary{}; ///< What any of them varies on.
    bool all_public = true;
    bool all_permanent = true;
    bool all_https = true;
};

/// A request, with the referrals of all who wait for its response.
struct Hop {
    Request request;
    std::vector<std::shared_ptr<const Referral>> referrals{};
};

} // namespace objectcache::http
