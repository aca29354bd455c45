#pragma once

#include "cache/service.hpp"
#include "http/selection.hpp"
#include "http_client/freshness.hpp"

namespace objectcache::http {

/// A stored response, as it stood when it was looked up.
struct StoredResponse {
    store::Record record;
    Head head{};
    Selection selection{};
    Freshness freshness{};
    bool seeded = false; ///< The app has put it there; it stands for a 200 to any request.

    [[nodiscard]] bool is_partial() const { return head.status == 206; }
};

/// What the store has for one request.
struct Lookup {
    std::optional<StoredResponse> copy{};
    std::optional<StoredResponse> fragment{}; ///< The start of the content, from a download that broke off.
    const char* miss = "uri-miss";            ///< Why there is no copy, in the words of Cache-Status.
};

/// A response whose head has come from the network.
struct ReceivedHead {
    Head head;
    Selection selection;
    Duration born; ///< The uptime at which its age was 0.
};

/// Responses as objects: which one answers a request, and which ones a new response replaces.
class Responses {
public:
    Responses(cache::Service& service, const system::Clock& clock) : service_{service}, clock_{clock} {}

    /// A store that fails has nothing.
    [[nodiscard]] Lookup find(cache::App& app, const Request& request);
    [[nodiscard]] bool selects(const Selection& selection, const Head& head, const Request& request) const {
        return selection.matches(request, head, service_.seal());
    }
    /// `asked` is the uptime at which the request left.
    [[nodiscard]] ReceivedHead receive(const Request& request, Head head, Duration asked) const;
    /// Brings a copy's headers and lifetime up to date from a 304 or a HEAD; in the store too, if `save`.
    [[nodiscard]] StoredResponse freshen(cache::App& app, const Request& request, StoredResponse copy,
                                         const ReceivedHead& news, bool save);
    /// Makes a copy stale.
    void expire(cache::App& app, const StoredResponse& copy);
    /// Gives a copy's object the level, tags and pin that are to_refetch for. A pin without room is left out.
    void grant(cache::App& app, const StoredResponse& copy, const StoreOptions& store_options);
    void count_miss(cache::App& app, const Url& url);

    // Inside ObjectStore::use():

    /// The write that would store a response of `size` bytes; none if it should not displace what is there.
    [[nodiscard]] std::optional<cache::Put> plan(cache::App& app, const Request& request,
                                                 const ReceivedHead& arrival, std::uint64_t size);
    /// Drops the copies that a whole, newer response has outdated, and the oldest variants if there are
    /// too many. `stored_id` is empty if that response could not be stored; pinned copies then stay.
    void tidy(cache::App& app, const Request& request, bool outdated, const std::string& stored_id);

private:
    [[nodiscard]] std::vector<StoredResponse> copies_of(cache::App& app, const Url& url);
    [[nodiscard]] std::optional<StoredResponse> open(store::Record record, const rules::Options& rules);
    [[nodiscard]] store::Origin origin_of(const cache::App& app, const std::string& id, std::uint64_t size,
                                          ReceivedHead arrival) const;
    [[nodiscard]] bool answers(const StoredResponse& copy, const Request& request) const {
        return copy.seeded || selects(copy.selection, copy.head, request);
    }
    /// Applies `change` to the copy's record, if that is still current.
    void amend(cache::App& app, const StoredResponse& copy, const std::function<void(store::Record&)>& change);

    cache::Service& service_;
    const system::Clock& clock_;
};

} // namespace objectcache::http
