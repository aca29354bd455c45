#pragma once

#include "http/succession.hpp"

namespace objectcache::http {

/// Stores responses, and the links from the URLs that led to them.
class ResponseWriter {
public:
    ResponseWriter(const system::Clock& clock, const store::Seal& seal, cache::ObjectStore& store,
                   cache::Writes& writes, Responses& responses, Succession& succession)
        : clock_{clock}, seal_{seal}, store_{store}, writes_{writes}, responses_{responses}, succession_{
                                                                                                 succession} {}

    /// What storing a response takes.
    struct Plan {
        cache::Put put;
        std::vector<std::shared_ptr<const Referral>> referrals{}; ///< Those that are to lead to it.
        std::vector<store::Record> obsolete{};                    ///< Under other ids.
    };

    /// For a response that the store has already: has the asked URL lead to it. It writes only what has changed.
    void link(cache::App& app, const Referral& referral, const Url& url, const StoredResponse& target);

    // Inside Responses::use():

    /// For a response of `size` bytes; none if it may not be stored, or should not displace what is there. A
    /// `fragment` is a part that another download is to complete, so no other part takes its link.
    [[nodiscard]] std::optional<Plan> plan(cache::App& app, const Hop& hop, const ReceivedHead& received,
                                           std::uint64_t size, bool fragment = false);
    /// After the plan's put: drops what that replaces, and writes the links.
    void complete(cache::App& app, const Request& request, const Plan& plan);

private:
    /// What the copies for a request mean for its next one.
    struct Place {
        bool takes_id = true; ///< It need not be a variant.
        StoreOptions options{};
        std::vector<StoredResponse> replaced{};
    };

    [[nodiscard]] Place place_for(cache::App& app, const Request& request, bool partial);
    [[nodiscard]] cache::Put make_put(const cache::App& app, const Request& request, Place place,
                                      const ReceivedHead& received, store::Record record, Annotations notes) const;
    [[nodiscard]] bool may_store(cache::App& app, const Request& request, const Head& head, int level,
                                 const std::vector<StoredResponse>& replaced);
    [[nodiscard]] bool leads_to_fragment(cache::App& app, const Request& asked, const Place& place);
    /// Adds the responses that only the replaced links lead to.
    void add_obsolete(cache::App& app, const Request& asked, const Place& place, Plan& plan);
    [[nodiscard]] int level_for(cache::App& app, const Request& request, const Place& place);
    void write_link(cache::App& app, const Referral& referral, const Url& url, const StoredResponse& target);
    [[nodiscard]] Selection link_selection(const Referral& referral, const Head& target) const;
    /// Drops the copies that a newer one replaces, and the oldest variants if there are too many.
    void drop_replaced(cache::App& app, const Request& request, const std::string& stored_id, bool partial);
    void drop_if_current(cache::App& app, const store::Record& record);

    const system::Clock& clock_;
    const store::Seal& seal_;
    cache::ObjectStore& store_;
    cache::Writes& writes_;
    Responses& responses_;
    Succession& succession_;
};

} // namespace objectcache::http
