#pragma once

#include "cache/removals.hpp"
#include "sync/collection_list.hpp"
#include "sync/object_fetcher.hpp"
#include "sync_protocol/events.hpp"
#include "sync_protocol/messages.hpp"

namespace objectcache::sync {

/// The device's end of Steffl's invalidation protocol. It declares what the device holds, keeps a
/// stream of the server's reports open, drops what they name, and answers with what it holds then.
///
/// It declares afresh at each start, so that a crash never leaves the server with a wrong list. The members of
/// collections are left out: the same stream carries the feed, which tells of their changes.
class InvalidationListener {
public:
    InvalidationListener(system::EventLoop& loop, ServerClient& client, Declaration& declaration, Replica& replica,
                         ObjectFetcher& fetcher, CollectionList& collections, cache::Fills& fills,
                         cache::Removals& removals);

    /// Connects, unless it is connected or about to be.
    void retry_now();
    /// Starts again with a new declaration.
    void redeclare();
    /// Makes the next wait after a failure the shortest.
    void reset_backoff() { failures_ = 0; }
    /// Connects anew, and calls `done` once all that the server had to report is applied.
    base::Handle catch_up(base::Done<base::Nothing> done);

    [[nodiscard]] bool coherent() const;
    /// What the server has last said of the user's sets; it counts while coherent.
    [[nodiscard]] const std::string& sets_mark() const { return sets_mark_; }
    [[nodiscard]] const std::string& problem() const { return problem_; }

    /// Before the report is applied.
    base::Signal<const ObjectVersion&> reported;
    /// It has applied all that the server had to report when the stream opened.
    base::Signal<> caught_up;
    /// With the mark, once it has caught up and at each change.
    base::Signal<const std::string&> sets_announced;
    base::Signal<const BroadcastTerms&> broadcast_announced;

private:
    /// Tells the server, soon, what the device holds of this id.
    void confirm(const std::string& id);
    /// Runs `step`; what it throws ends the connection.
    void or_disconnect(const system::Action& step);
    void connect();
    void proceed_in_session();
    void declare();
    /// False for a local object that the server cannot keep watching.
    [[nodiscard]] bool may_declare(const std::string& id, Version version);
    void send_holdings(const Holdings& holdings, system::Action then);
    void open_stream();
    void take_event(const std::string& name, const std::string& data);
    void apply(const Report& report);
    void apply(const TagInvalidation& invalidation);
    [[nodiscard]] Version version_to_declare(const std::string& id);
    void send_confirmations();
    void check_caught_up();
    void fail(const Error& error, bool declare_afresh = false);
    void disconnect();
    void reconnect();
    void forget_declaration();

    const system::Clock& clock_;
    ServerClient& client_;
    Declaration& declaration_;
    Replica& replica_;
    ObjectFetcher& fetcher_;
    CollectionList& collections_;
    cache::Fills& fills_;
    cache::Removals& removals_;
    base::Handle declaration_outdated_;
    system::Timer connector_;
    system::Timer confirmer_;
    std::shared_ptr<ServerCall> stream_;
    base::Handle call_;
    EventReader events_;
    base::Handle invalidations_;
    store::ObjectTable::Cursor declared_up_to_;

    std::set<std::string> watched_; ///< The local objects in the declaration of a server of the first release.
    bool declared_ = false;
    bool redeclaring_ = false;    ///< The server has asked for that, and no stream has worked since.
    bool expired_ = false;        ///< It has asked on this stream.
    bool feed_was_reset_ = false; ///< Since a stream last worked.
    bool connecting_ = false;
    bool current_ = false;
    std::size_t tags_under_way_ = 0;
    std::string next_cursor_;
    std::string sets_mark_;
    std::set<std::string> unconfirmed_;
    std::vector<std::string> confirming_;

    Duration opened_{};
    Duration last_heard_{};
    Duration longest_silence_{};
    unsigned failures_ = 0;
    std::string problem_;
    base::Done<base::Nothing> on_caught_up_;
};

} // namespace objectcache::sync
