#pragma once

#include "http/referral.hpp"

namespace objectcache::http {

/// Decides whether a new response may take a stored one's place. A copy that the app has pinned or hoarded is
/// replaced only by a better one; otherwise it is told what the server has answered. All calls are for inside
/// Responses::use().
class Succession {
public:
    Succession(const store::Seal& seal, cache::ObjectStore& store, Responses& responses)
        : seal_{seal}, store_{store}, responses_{responses} {}

    /// The newest whole response or link that is stored for a request.
    [[nodiscard]] std::optional<StoredResponse> current(cache::App& app, const Request& request);
    /// Whether the answer to a request may replace a copy for it.
    [[nodiscard]] bool may_replace(cache::App& app, const Request& request, const StoredResponse& copy,
                                   const Head& head);
    /// Whether the asked URL may lead to this response from now on.
    [[nodiscard]] bool may_link(cache::App& app, const Referral& referral, const Url& url, const Head& head);
    /// The response that a link leads to, if nothing else asks for that to be kept.
    [[nodiscard]] std::optional<StoredResponse> sole_target(cache::App& app, const Request& asked,
                                                            const StoredResponse& link);

    /// Tells the copies that a final response has not replaced, or drops them. `whole` says whether all of it has
    /// arrived, and `stored` whether the store has it under its own id.
    void note_unstored(cache::App& app, const Hop& hop, const Head& head, bool whole, bool stored);
    /// may_link() has said no.
    void note_refused(cache::App& app, const Referral& referral, const Url& url);

    /// A copy with this id has turned out to be superseded.
    base::Signal<cache::App&, const std::string&> superseded;

private:
    [[nodiscard]] bool is_kept(cache::App& app, const StoredResponse& copy);
    [[nodiscard]] bool is_suspect(cache::App& app, const Request& asked, const Referral* referral, const Url& url,
                                  const StoredResponse& copy, const Head& head);
    void outdate(cache::App& app, const Request& asked, const Referral* referral, const Hop& hop, const Head& head,
                 bool whole);
    void suspect(cache::App& app, const StoredResponse& copy, const Url& url);
    void annotate(cache::App& app, StoredResponse copy, const Annotations& notes);

    const store::Seal& seal_;
    cache::ObjectStore& store_;
    Responses& responses_;
};

} // namespace objectcache::http
