#pragma once

#include "cache/reads.hpp"
#include "cache/removals.hpp"
#include "cache/writes.hpp"
#include "http/stored_response.hpp"

namespace objectcache::http {

/// What the store has for one request.
struct Lookup {
    std::optional<StoredResponse> copy{};
    std::optional<StoredResponse> link{};     ///< It is also `copy` if its redirect may be used again.
    std::optional<StoredResponse> fragment{}; ///< The start of the content, from a download that broke off.
    const char* miss = "uri-miss";            ///< Why there is no copy, in the words of Cache-Status.
};

/// A response whose head has come from the network.
struct ReceivedHead {
    Head head;
    Selection selection;
    Duration born; ///< The uptime at which its age was 0.
};

/// Responses as objects: which one answers a request, and changes to those that are stored. ResponseWriter stores
/// new ones.
class Responses {
public:
    Responses(const system::Clock& clock, const store::Seal& seal, cache::ObjectStore& store, cache::Reads& reads,
              cache::Writes& writes, cache::Removals& removals, store::Outbox& outbox, cache::RequestLog& log)
        : clock_{clock}, seal_{seal}, store_{store}, reads_{reads}, writes_{writes}, removals_{removals},
          outbox_{outbox}, log_{log} {}

    /// Gives a request its id, which all other calls need. `asked` is the request whose redirects led to it.
    void identify(cache::App& app, Request& request, const Request* asked = nullptr) const;

    // For these three, a store that fails has nothing.

    [[nodiscard]] Lookup find(cache::App& app, const Request& request);
    /// The response that the link of `asked` leads to. It is stale, since nobody has confirmed the link.
    [[nodiscard]] std::optional<StoredResponse> follow(cache::App& app, const Request& asked,
                                                       const StoredResponse& link);
    /// For a request that a redirect has led to, and that has nothing stored: what the same redirect led to before,
    /// if only the query differed. The server may confirm that by its strong validator, or complete it.
    [[nodiscard]] Lookup find_earlier_target(cache::App& app, const Request& asked, const Request& request);
    /// The request, with the id that it had before a rule gave it another.
    [[nodiscard]] static std::optional<Request> without_key_rule(const Request& request);

    /// A read that nobody has asked for passes false for `counts`.
    void read_body(cache::App& app, const StoredResponse& copy, cache::BodyForm form, bool counts,
                   const base::Done<cache::Found>& done) {
        reads_.get(app, copy.record.id, {true, copy.record.version}, form, done, counts);
    }
    [[nodiscard]] bool selects(const Selection& selection, const Head& head, const Request& request) const {
        return selection.matches(request, head, seal_);
    }
    [[nodiscard]] bool answers(const StoredResponse& copy, const Request& request) const {
        return copy.seeded || selects(copy.selection, copy.head, request);
    }
    /// `asked` is the uptime at which the request left.
    [[nodiscard]] ReceivedHead receive(const Request& request, Head head, Duration asked, bool decoded) const;
    /// Brings a copy's headers and lifetime up to date from a 304 or a HEAD; in the store too, if `save`.
    [[nodiscard]] StoredResponse freshen(cache::App& app, const Request& request, StoredResponse copy,
                                         const ReceivedHead& newer, bool save);
    /// Makes a copy stale.
    void expire(cache::App& app, const StoredResponse& copy);
    /// Keeps a redirect from being used again.
    void drop_redirect(cache::App& app, const StoredResponse& copy);
    /// Adds a level, tags and a pin to a copy's object. A pin without room is left out.
    void apply_options(cache::App& app, const StoredResponse& copy, const StoreOptions& store_options);
    /// Keeps a link from being evicted before the response that it leads to.
    void note_use(cache::App& app, const StoredResponse& link);
    void count_miss(cache::App& app, const Request& request);

    /// Removes what is stored under an id, unless that is an unsent change, and calls `done` when that is on disk.
    void invalidate(cache::App& app, const std::string& id, const system::Action& done);

    template <class Work>
    auto use(Work&& work) {
        return store_.use(work);
    }

    // Inside use():

    /// Newest first.
    [[nodiscard]] std::vector<StoredResponse> copies_of(cache::App& app, const std::string& id);
    /// The record that a link names, which may be a link too.
    [[nodiscard]] std::optional<StoredResponse> target_of(cache::App& app, const Request& asked,
                                                          const StoredResponse& link);
    /// As follow(), and for any other copy that copy.
    [[nodiscard]] std::optional<StoredResponse> content_of(cache::App& app, const Request& asked,
                                                           StoredResponse copy);
    /// What to store of a response. `record` needs its app, id and size.
    [[nodiscard]] store::ResponseInfo origin_of(store::Record record, ReceivedHead received,
                                                Annotations notes) const;
    /// Applies `change` to the copy's record, if that is still current.
    void amend(cache::App& app, const StoredResponse& copy, const std::function<void(store::Record&)>& change);

private:
    [[nodiscard]] std::optional<StoredResponse> open(store::Record record, const rules::Options& rules);
    /// Empty if the store fails.
    template <class Work>
    auto look_up(Work work) {
        auto found = base::attempt([&] { return store_.use(work); });
        return found.ok() ? std::move(found.value()) : decltype(work()){};
    }
    /// As amend(), from outside use().
    void amend_in_background(cache::App& app, const StoredResponse& copy,
                             const std::function<void(store::Record&)>& change);

    const system::Clock& clock_;
    const store::Seal& seal_;
    cache::ObjectStore& store_;
    cache::Reads& reads_;
    cache::Writes& writes_;
    cache::Removals& removals_;
    store::Outbox& outbox_;
    cache::RequestLog& log_;
};

/// Whether it is the start of the content, and the rest can be asked for.
[[nodiscard]] bool is_resumable(const StoredResponse& copy, Time now);
/// The Content-Type, as an object's type.
[[nodiscard]] std::string object_type_of(const Head& head);
[[nodiscard]] StoreOptions store_options_of(const store::Record& record);

} // namespace objectcache::http
