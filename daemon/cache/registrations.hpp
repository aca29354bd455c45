#pragma once

#include "cache/removals.hpp"
#include "cache/streamed_puts.hpp"

namespace objectcache::cache {

/// An app's life with the cache: registering, its token, its quota and its end. Where a call takes
/// a `token`, the client has chosen it, and can safely repeat the call; otherwise the daemon makes one.
class Registrations {
public:
    Registrations(Apps& apps, ObjectStore& store, Budget& budget, Watches& watches, Leases& leases,
                  StreamedPuts& streamed_puts, Removals& removals, UnsentChanges& changes)
        : apps_{apps}, store_{store}, budget_{budget}, watches_{watches}, leases_{leases},
          streamed_puts_{streamed_puts}, removals_{removals}, changes_{changes} {}

    // Each of these returns the token.

    std::string register_app(const Client& client, const std::string& app_id,
                             const std::optional<std::string>& token);
    std::string rotate_token(App& app, const std::optional<std::string>& token);
    /// For an app that has lost its token. It starts empty, so whoever asks learns nothing; and it is
    /// refused while the app is connected or has pinned or unsent objects, so nobody loses what matters.
    std::string recover(const Client& client, const std::string& app_id, const std::optional<std::string>& token);

    /// The apps of one user, or of all.
    [[nodiscard]] Status status(std::optional<std::uint32_t> uid);

    /// A listener is to end whatever was begun with an app's token, which has just stopped working.
    base::Signal<const App&> revoked;

    // For administrators.

    /// Throws NotFound.
    [[nodiscard]] App& find(std::uint32_t uid, const std::string& app_id) const;
    /// Keeps the app's data.
    std::string reset_token(App& app);
    /// Empty goes back to the configured quota.
    void set_quota(App& app, std::optional<std::uint64_t> quota);
    /// Both throw Conflict for an app with pinned objects, unsent changes or conflicts, unless forced.
    void clear(App& app, bool force, Removals::Done done);
    void remove(App& app, bool force, Removals::Done done);

private:
    void check_disposable(const App& app, std::string_view way_out) const;
    void end_sessions(const App& app);

    Apps& apps_;
    ObjectStore& store_;
    Budget& budget_;
    Watches& watches_;
    Leases& leases_;
    StreamedPuts& streamed_puts_;
    Removals& removals_;
    UnsentChanges& changes_;
};

} // namespace objectcache::cache
