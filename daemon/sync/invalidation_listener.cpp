#include "sync/invalidation_listener.hpp"

#include "http_client/retry.hpp"
#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using namespace std::chrono_literals;
using base::Nothing;
using store::Record;

constexpr std::size_t page_effort = 500;
/// Answers to reports that come close together share a message.
constexpr Duration confirmation_delay = 200ms;
/// A stream that has lasted this long was a success.
constexpr Duration healthy_life = 5s;

std::size_t effort_for(const std::string& id) {
    return 1 + id.size() / 512;
}

} // namespace

InvalidationListener::InvalidationListener(system::EventLoop& loop, ServerClient& client, Declaration& declaration,
                                           Replica& replica, ObjectFetcher& fetcher, CollectionList& collections,
                                           cache::Fills& fills, cache::Removals& removals)
    : clock_{loop.clock()}, client_{client}, declaration_{declaration}, replica_{replica}, fetcher_{fetcher},
      collections_{collections}, fills_{fills}, removals_{removals},
      declaration_outdated_{declaration.outdated.connect([this](const std::string& id) { confirm(id); })},
      connector_{loop, [this] { or_disconnect([&] { connect(); }); }},
      confirmer_{loop, [this] { or_disconnect([&] { send_confirmations(); }); }} {}

bool InvalidationListener::coherent() const {
    // Timers stand still in suspend, and this clock does not.
    return current_ && tags_under_way_ == 0 && clock_.uptime() - last_heard_ < longest_silence_;
}

void InvalidationListener::or_disconnect(const system::Action& step) {
    if (const auto outcome = base::attempt(step); !outcome.ok()) fail(outcome.error());
}

void InvalidationListener::retry_now() {
    if (!connecting_ && replica_.sends_changes()) connector_.start(client_.retry_after());
}

base::Handle InvalidationListener::catch_up(base::Done<Nothing> done) {
    base::Handle handle;
    on_caught_up_ = handle.guard(std::move(done));
    reconnect(); // An open stream may be dead, so only a new one proves anything.
    return handle;
}

void InvalidationListener::disconnect() {
    stream_.reset();
    call_.cancel();
    invalidations_.cancel();
    connecting_ = current_ = false;
    tags_under_way_ = 0;
    next_cursor_.clear();
    unconfirmed_.insert(confirming_.begin(), confirming_.end());
    confirming_.clear();
}

void InvalidationListener::forget_declaration() {
    declared_ = false;
    declared_up_to_ = {};
    watched_.clear();
    declaration_.begin_anew();
}

void InvalidationListener::reconnect() {
    disconnect();
    connector_.start({});
}

void InvalidationListener::redeclare() {
    disconnect();
    forget_declaration();
    retry_now();
}

void InvalidationListener::fail(const Error& error, bool declare_afresh) {
    if (current_ && clock_.uptime() - opened_ > healthy_life) failures_ = 0;
    disconnect();
    if (declare_afresh) {
        forget_declaration();
        // The end of the window is no failure.
        if (!std::exchange(redeclaring_, true)) {
            connector_.start({});
            return;
        }
    }
    problem_ = error.what();
    connector_.start(std::max(http::backoff(++failures_), client_.retry_after()));
    if (const auto done = std::exchange(on_caught_up_, nullptr)) done(error);
}

void InvalidationListener::connect() {
    if (!client_.knows_network()) return;
    connecting_ = true;
    if (client_.has_session()) return proceed_in_session();
    call_ = client_.await_session([this](const Result<Nothing>& session) {
        if (session.ok()) connector_.start({});
        else fail(session.error());
    });
}

void InvalidationListener::proceed_in_session() {
    const bool other_server = replica_.is_first_release() != client_.is_first_release();
    replica_.set_first_release(client_.is_first_release());
    if (other_server || (!declared_ && declared_up_to_.id.empty())) {
        if (collections_.check_rules() || declared_ || !declared_up_to_.id.empty()) forget_declaration();
    }
    if (declared_) open_stream();
    else declare();
}

// Such a server reports each of them on every new stream, and refuses a stream with too many reports.
bool InvalidationListener::may_declare(const std::string& id, Version version) {
    constexpr std::size_t most_watched = 1000;
    if (version != other_bytes || !replica_.is_first_release()) return true;
    if (watched_.size() < most_watched) watched_.insert(id);
    return watched_.contains(id);
}

void InvalidationListener::declare() {
    Holdings page{declaration_.stamp()};
    store::ObjectTable::Cursor reached = declared_up_to_;
    std::vector<ObjectVersion> retracted; // These are only compared once, and not watched.
    std::size_t effort = 0;
    replica_.use([&] {
        replica_.scan(declared_up_to_, [&](const Record& record) {
            if (const Version version = replica_.version_to_declare(record); version != 0) {
                page.objects.push_back({record.id, version});
                if (!may_declare(record.id, version)) retracted.push_back({record.id});
            }
            reached = {record.id, record.history_key()};
            return (effort += effort_for(record.id)) < page_effort;
        });
    });
    page.complete = effort < page_effort;
    const auto go_on = [this, reached, complete = page.complete] {
        declared_up_to_ = reached;
        declared_ = complete;
        connector_.start({});
    };
    if (page.objects.empty() && !page.complete) go_on();
    else if (retracted.empty()) send_holdings(page, go_on);
    else send_holdings(page, [this, retracted, go_on] { send_holdings({declaration_.stamp(), retracted}, go_on); });
}

void InvalidationListener::send_holdings(const Holdings& holdings, system::Action then) {
    call_ = client_.send(ServerRequest::post("holdings", encode(holdings)),
                         [this, then = std::move(then)](const ServerResponse& response) {
                             call_.cancel();
                             if (response.status == session_required) return reconnect();
                             if (response.status == 409 && response.error) {
                                 fail(*response.error, true);
                                 return;
                             }
                             or_disconnect([&] {
                                 apply(decode<Report>(response.text()));
                                 then();
                             });
                         });
}

void InvalidationListener::open_stream() {
    const store::SyncProgress& progress = declaration_.progress();
    const Duration age = std::max(clock_.wall() - progress.bound, Duration{});
    ServerRequest request{fmt::format("events?declaration={}&{}", declaration_.name(),
                                      progress.tags.empty() ? fmt::format("age_ms={}", age.count())
                                                            : "cursor=" + percent_encode(progress.tags, "&#+"))};
    request.path += collections_.stream_parameters();
    request.headers.push_back({"Accept", "text/event-stream"});
    const auto sink = [this](std::string_view bytes) {
        last_heard_ = clock_.uptime();
        events_.feed(bytes, [&](const std::string& name, const std::string& data) { take_event(name, data); });
    };
    events_ = {};
    sets_mark_.clear();
    opened_ = clock_.uptime();
    expired_ = false;
    longest_silence_ = request.timeout;
    stream_ = client_.open(
        std::move(request),
        [this](const ServerResponse& response) {
            if (response.status == session_required) return reconnect();
            fail(response.error.value_or(Error{ErrorCode::Offline, "the server has closed the connection"}),
                 expired_ || response.status == 409);
        },
        sink);
    if (!unconfirmed_.empty()) confirmer_.start(confirmation_delay);
}

void InvalidationListener::take_event(const std::string& name, const std::string& data) {
    if (name == "hello") {
        const Duration heartbeat{std::clamp<std::uint64_t>(decode<Hello>(data).heartbeat_ms, 100, 3'600'000)};
        longest_silence_ = 2 * heartbeat + std::min<Duration>(heartbeat + 1s, 5s);
        stream_->allow_silence(longest_silence_);
    } else if (name == "outdated") {
        apply(decode<Report>(data));
    } else if (name == "feed") {
        // The copies that the feed was to cover must be declared after all.
        if (collections_.take(decode<ChangeFeed>(data))) return;
        expired_ = true;
        if (!std::exchange(feed_was_reset_, true)) redeclaring_ = false; // A restore causes both.
        throw Error{ErrorCode::Failed, "the server keeps starting its feed afresh"};
    } else if (name == "tags") {
        apply(decode<TagInvalidation>(data));
    } else if (name == "sets") {
        sets_mark_ = decode<SetsChanged>(data).mark.substr(0, 256);
        if (current_) sets_announced.emit(sets_mark_);
    } else if (name == "broadcast") {
        broadcast_announced.emit(decode<BroadcastTerms>(data));
    } else if (name == "current") {
        // A declaration has only copies, and the updates of what a rule keeps out must be counted too.
        for (const std::string_view id : replica_.app().admissions.updated_ids()) confirm(std::string{id});
        current_ = true;
        redeclaring_ = feed_was_reset_ = false;
        problem_.clear();
        client_.host()->note_success();
        caught_up.emit();
        sets_announced.emit(sets_mark_);
        check_caught_up();
    } else if (name == "declare") {
        expired_ = true;
        throw Error{ErrorCode::Failed, "the server keeps asking for a new declaration"};
    }
}

void InvalidationListener::apply(const Report& report) {
    for (const ObjectVersion& object : report.objects) {
        reported.emit(object);
        replica_.note_update(object);
    }
    replica_.use([&] {
        for (const ObjectVersion& object : report.objects) {
            if (replica_.apply_report(object)) confirm(object.id);
            fills_.overtake(replica_.app().key(), object.id, cache::Fills::earliest);
        }
    });
}

void InvalidationListener::apply(const TagInvalidation& invalidation) {
    if (!invalidation.cursor.empty()) next_cursor_ = invalidation.cursor.substr(0, 256);
    ++tags_under_way_;
    // This may run inside the stream's call, which it therefore must not destroy.
    const auto done = invalidations_.guard([this](const Result<std::uint64_t>& outcome) {
        if (!outcome.ok()) {
            if (stream_) stream_->fail(outcome.error());
            return;
        }
        if (--tags_under_way_ != 0) return;
        if (!next_cursor_.empty())
            declaration_.note([&](store::SyncProgress& progress) { progress.tags = next_cursor_; });
        check_caught_up();
    });
    replica_.note_activity();
    if (invalidation.all) removals_.invalidate_all(replica_.app(), done);
    else removals_.invalidate(replica_.app(), invalidation.tags, cache::Removals::Reach::Device, done);
}

void InvalidationListener::check_caught_up() {
    if (!current_ || tags_under_way_ != 0) return;
    if (const auto done = std::exchange(on_caught_up_, nullptr)) done(Nothing{});
}

void InvalidationListener::confirm(const std::string& id) {
    if (!replica_.sends_changes()) return;
    unconfirmed_.insert(id);
    if (!confirmer_.running()) confirmer_.start(confirmation_delay);
}

Version InvalidationListener::version_to_declare(const std::string& id) {
    const auto record = replica_.use([&] { return replica_.find(id); });
    if (!record) return replica_.app().admissions.tracked_version(id, replica_.rules_for(id));
    // The server would only report it again.
    const Version version =
        record->sync_state != store::SyncState::Outdated ? replica_.version_to_declare(*record) : 0;
    return may_declare(id, version) ? version : 0;
}

void InvalidationListener::send_confirmations() {
    if (!stream_ || !confirming_.empty()) return;
    Holdings holdings{declaration_.stamp()};
    for (std::size_t effort = 0; !unconfirmed_.empty() && effort < page_effort;) {
        const std::string id = *unconfirmed_.begin();
        effort += effort_for(id);
        // An answer to a change, or to a read, says what the device holds by itself.
        if (!fetcher_.confirm_later(id) && !replica_.unsent(id)) {
            holdings.objects.push_back({id, replica_.shares(id) ? version_to_declare(id) : 0});
            confirming_.push_back(id);
        }
        unconfirmed_.erase(id);
    }
    const auto go_on = [this] {
        confirming_.clear();
        if (!unconfirmed_.empty()) confirmer_.start({});
    };
    if (confirming_.empty()) go_on();
    else send_holdings(holdings, go_on);
}

} // namespace objectcache::sync
