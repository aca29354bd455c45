#pragma once

#include "cache/app.hpp"
#include "cache/object_store.hpp"
#include "cache/reads.hpp"
#include "hoard/app_server.hpp"
#include "hoard/app_sets.hpp"
#include "hoard/prefetch_target.hpp"
#include "http/prefetch.hpp"
#include "http/responses.hpp"
#include "store/outbox.hpp"
#include "store/sets.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::hoard {

/// How things stand with one member of a set.
struct MemberStatus {
    bool present = false; ///< It can be read without a network.
    bool stale = false;
    int level = level::pinned; ///< The lowest among it and its redirects.
    std::uint64_t size = 0;
    std::optional<Duration> good_for{};
    std::optional<Error> problem{};         ///< What is wrong, if the device can tell by itself.
    std::vector<std::string> redirects{};   ///< Where those of its stored redirects lead that are no links.
    std::optional<PrefetchTarget> target{}; ///< What would make it present or fresh.
    std::string id{};                       ///< By the rules as they are now.
    int upstream_status = 0;                ///< See http::Annotations.

    [[nodiscard]] bool is_gone() const { return present && upstream_status >= 400; }
};

/// Looks up what the device has of the members of an app's sets. That counts as no use of them.
class MemberLookup {
public:
    MemberLookup(cache::App& app, cache::ObjectStore& store, cache::Reads& reads, store::Outbox& outbox,
                 http::Responses& responses, const AppServer& server, const AppSets& sets,
                 const http::CredentialSource& credentials)
        : app_{app}, store_{store}, reads_{reads}, outbox_{outbox},
          responses_{responses}, server_{server}, sets_{sets}, credentials_{credentials} {}

    /// Call it before each page of lookups that no client has asked for, so that what they change is saved soon.
    void note_activity() const;
    /// `options` are the set's.
    [[nodiscard]] MemberStatus inspect(const store::Set& set, const HoardOptions& options,
                                       const store::Member& member) const;
    /// Whether the device has no fresh copy of a predicted target, and the rules let it get one.
    [[nodiscard]] bool needs(const PrefetchTarget& target) const;

private:
    void look_up_id(const store::Set& set, const std::string& id, MemberStatus& status) const;
    [[nodiscard]] std::optional<http::StoredResponse> follow(const http::Request& request,
                                                             const http::Lookup& found) const;
    void look_up_url(http::Request request, MemberStatus& status) const;

    cache::App& app_;
    cache::ObjectStore& store_;
    cache::Reads& reads_;
    store::Outbox& outbox_;
    http::Responses& responses_;
    const AppServer& server_;
    const AppSets& sets_;
    const http::CredentialSource& credentials_;
};

/// Throws InvalidArgument or TooLarge for options that a set's URLs cannot be fetched with.
void check_fetch_options(const HoardOptions& options);

} // namespace objectcache::hoard
