#pragma once

#include "cache/reads.hpp"
#include "cache/removals.hpp"
#include "cache/writes.hpp"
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
    Responses(const system::Clock& clock, const store::Seal& seal, cache::ObjectStore& store, cache::Reads& reads,
              cache::Writes& writes, cache::Removals& removals, store::Outbox& outbox, cache::RequestLog& log)
        : clock_{clock}, seal_{seal}, store_{store}, reads_{reads}, writes_{writes}, removals_{removals},
          outbox_{outbox}, log_{log} {}

    /// A store that fails has nothing.
    [[nodiscard]] Lookup find(cache::App& app, const Request& request);
    /// A read that nobody has asked for passes false for `counts`.
    void read_body(cache::App& app, const StoredResponse& copy, cache::BodyForm form, bool counts,
                   const base::Done<cache::Found>& done) {
        reads_.get(app, copy.record.id, {true, copy.record.version}, form, done, counts);
    }
    [[nodiscard]] bool selects(const Selection& selection, const Head& head, const Request& request) const {
        return selection.matches(request, head, seal_);
    }
    /// `asked` is the uptime at which the request left.
    [[nodiscard]] ReceivedHead receive(const Request& request, Head head, Duration asked) const;
    /// Brings a copy's headers and lifetime up to date from a 304 or a HEAD; in the store too, if `save`.
    [[nodiscard]] StoredResponse freshen(cache::App& app, const Request& request, StoredResponse copy,
                                         const ReceivedHead& newer, bool save);
    /// Makes a copy stale.
    void expire(cache::App& app, const StoredResponse& copy);
    /// Gives a copy's object the level, tags and pin that are to_refetch for. A pin without room is left out.
    void apply_options(cache::App& app, const StoredResponse& copy, const StoreOptions& store_options);
    void count_miss(cache::App& app, const Url& url);

    /// Removes what is stored for a URL, unless that is an unsent change, and calls `done` when that is on disk.
    void invalidate(cache::App& app, const std::string& url, const system::Action& done);

    template <class Work>
    auto use(Work&& work) {
        return store_.use(work);
    }

    // Inside use():

    /// The write that would store a response of `size` bytes; none if it should not displace what is there.
    [[nodiscard]] std::optional<cache::Put> plan(cache::App& app, const Request& request,
                                                 const ReceivedHead& received, std::uint64_t size);
    /// Drops the copies that a whole, newer response has outdated, and the oldest variants if there are
    /// too many. `stored_id` is empty if that response could not be stored; pinned copies then stay.
    void drop_replaced(cache::App& app, const Request& request, bool outdated, const std::string& stored_id);

private:
    [[nodiscard]] std::vector<StoredResponse> copies_of(cache::App& app, const Url& url);
    [[nodiscard]] std::optional<StoredResponse> open(store::Record record, const rules::Options& rules);
    [[nodiscard]] store::ResponseInfo origin_of(const cache::App& app, const std::string& id, std::uint64_t size,
                                                ReceivedHead received) const;
    [[nodiscard]] bool answers(const StoredResponse& copy, const Request& request) const {
        return copy.seeded || selects(copy.selection, copy.head, request);
    }
    /// Applies `change` to the copy's record, if that is still current.
    void amend(cache::App& app, const StoredResponse& copy, const std::function<void(store::Record&)>& change);

    const system::Clock& clock_;
    const store::Seal& seal_;
    cache::ObjectStore& store_;
    cache::Reads& reads_;
    cache::Writes& writes_;
    cache::Removals& removals_;
    store::Outbox& outbox_;
    cache::RequestLog& log_;
};

} // namespace objectcache::http
