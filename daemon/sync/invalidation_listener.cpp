#include "sync/invalidation_listener.hpp"

#include "http_client/retry.hpp"
#include "sync/session.hpp"
#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using namespace std::chrono_literals;
using base::Nothing;
using store::Record;
using store::SyncState;

constexpr std::size_t page_effort = 500;
/// Answers to reports that come close together share a message.
constexpr Duration confirmation_delay = 200ms;
/// A stream that has lasted this long was a success.
constexpr Duration healthy_life = 5s;

Version version_held(const std::optional<Record>& record) {
    return record && !record->earlier && record->sync_state != SyncState::Unsent ? record->remote : 0;
}

std::size_t effort_for(const std::string& id) {
    return 1 + id.size() / 512;
}

} // namespace

InvalidationListener::InvalidationListener(SyncSession& link)
    : link_{link}, connector_{link.loop(), [this] { carefully([&] { connect(); }); }},
      confirmer_{link.loop(), [this] { carefully([&] { send_confirmations(); }); }} {}

bool InvalidationListener::coherent() const {
    // Timers stand still in suspend, and this clock does not.
    return current_ && tags_under_way_ == 0 && link_.now() - last_heard_ < longest_silence_;
}

void InvalidationListener::carefully(const system::Action& step) {
    if (const auto outcome = base::attempt(step); !outcome.ok()) fail(outcome.error());
}

void InvalidationListener::retry_now() {
    if (!connecting_ && link_.app().registration().server.takes_changes())
        connector_.start(link_.channel().embargo());
}

void InvalidationListener::catch_up(base::Done<Nothing> done) {
    caught_up_ = std::move(done);
    // An open stream may be dead, so only a new one proves anything.
    hang_up();
    connector_.start({});
}

void InvalidationListener::hang_up() {
    stream_.reset();
    call_.reset();
    ++connection_;
    connecting_ = current_ = false;
    tags_under_way_ = 0;
    next_cursor_.clear();
    unconfirmed_.insert(confirming_.begin(), confirming_.end());
    confirming_.clear();
}

void InvalidationListener::fail(const Error& error, bool declare_afresh) {
    if (current_ && link_.now() - opened_ > healthy_life) failures_ = 0;
    hang_up();
    if (declare_afresh) {
        declared_ = false;
        declared_up_to_ = {};
        link_.begin_declaration();
        // The end of the window is no failure.
        if (!std::exchange(redeclaring_, true)) {
            connector_.start({});
            return;
        }
    }
    problem_ = error.what();
    connector_.start(std::max(backoff(++failures_), link_.channel().embargo()));
    if (const auto done = std::exchange(caught_up_, nullptr)) done(error);
}

void InvalidationListener::connect() {
    if (!link_.knows_network()) return;
    connecting_ = true;
    if (declared_) open_stream();
    else declare();
}

void InvalidationListener::declare() {
    Holdings page{link_.stamp()};
    store::ObjectTable::Cursor reached = declared_up_to_;
    std::size_t effort = 0;
    link_.use([&] {
        link_.service().store().table().scan(link_.app().key(), declared_up_to_, [&](const Record& record) {
            if (const Version version = version_held(record); version != 0 && link_.shares(record.id))
                page.objects.push_back({record.id, version});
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
    else tell(page, go_on);
}

void InvalidationListener::tell(const Holdings& holdings, system::Action then) {
    call_.emplace(link_.channel(), ServerRequest::post("holdings", encode(holdings)),
                  [this, then = std::move(then)](const ServerResponse& reply) {
                      call_.reset();
                      if (reply.status == 409 && reply.error) {
                          fail(*reply.error, true);
                          return;
                      }
                      carefully([&] {
                          apply(decode<Report>(reply.text()));
                          then();
                      });
                  });
}

void InvalidationListener::open_stream() {
    const store::Progress& progress = link_.progress();
    const Duration age = std::max(link_.service().store().wall() - progress.bound, Duration{});
    ServerRequest question{fmt::format("events?declaration={}&{}", link_.declaration(),
                                       progress.tags.empty() ? fmt::format("age_ms={}", age.count())
                                                             : "cursor=" + percent_encode(progress.tags, "&#+"))};
    question.headers.push_back({"Accept", "text/event-stream"});
    question.sink = [this](int, std::string_view bytes) {
        last_heard_ = link_.now();
        events_.feed(bytes, [&](const std::string& name, const std::string& data) { take_event(name, data); });
    };
    events_ = {};
    sets_mark_.clear();
    opened_ = link_.now();
    expired_ = false;
    longest_silence_ = question.timeout;
    stream_.emplace(link_.channel(), std::move(question), [this](const ServerResponse& reply) {
        fail(reply.error.value_or(Error{ErrorCode::Offline, "the server has closed the connection"}),
             expired_ || reply.status == 409);
    });
    if (!unconfirmed_.empty()) confirmer_.start(confirmation_delay);
}

void InvalidationListener::take_event(const std::string& name, const std::string& data) {
    if (name == "hello") {
        const Duration heartbeat{std::clamp<std::uint64_t>(decode<Hello>(data).heartbeat_ms, 100, 3'600'000)};
        longest_silence_ = 2 * heartbeat + std::min<Duration>(heartbeat + 1s, 5s);
        stream_->allow_silence(longest_silence_);
    } else if (name == "outdated") {
        apply(decode<Report>(data));
    } else if (name == "tags") {
        apply(decode<TagNews>(data));
    } else if (name == "sets") {
        sets_mark_ = decode<SetNews>(data).mark.substr(0, 256);
        if (current_) link_.events().sets_announced.emit(link_.app(), sets_mark_);
    } else if (name == "broadcast") {
        link_.broadcast().tune(decode<BroadcastTerms>(data));
    } else if (name == "current") {
        // A declaration has only copies, and the updates of what a rule keeps out must be counted too.
        for (const std::string_view id : link_.app().admissions.updated_ids()) confirm(std::string{id});
        current_ = true;
        redeclaring_ = false;
        problem_.clear();
        link_.channel().note({}, nullptr);
        link_.refresher().wake();
        link_.events().sets_announced.emit(link_.app(), sets_mark_);
        check_caught_up();
    } else if (name == "declare") {
        expired_ = true;
        throw Error{ErrorCode::Failed, "the server keeps asking for a new declaration"};
    }
}

void InvalidationListener::apply(const Report& report) {
    cache::Service& service = link_.service();
    for (const ObjectVersion& object : report.objects) {
        link_.sender().note(object);
        link_.receiver().note(object);
        link_.broadcast().note(object);
        link_.app().admissions.note_version(object.id, link_.app().rules().options_for(object.id), object.version);
    }
    link_.use([&] {
        for (const ObjectVersion& object : report.objects) {
            const auto record = link_.find(object.id);
            const Version held = version_held(record);
            if (held != 0 && held != object.version && link_.shares(object.id))
                service.changes().outdate(*record, object.version == 0);
            else if (!record && object.version == 0)
                service.changes().note_version(link_.app(), object.id, 0, true);
            service.fills().overtake(link_.app().key(), object.id, cache::Fills::earliest);
            confirm(object.id);
        }
    });
}

void InvalidationListener::apply(const TagNews& news) {
    if (!news.cursor.empty()) next_cursor_ = news.cursor.substr(0, 256);
    ++tags_under_way_;
    // This may run inside the stream's call, which it therefore must not destroy.
    const auto done = link_.guarded([this, connection = connection_](const Result<std::uint64_t>& outcome) {
        if (connection != connection_) return;
        if (!outcome.ok()) {
            if (stream_) stream_->interrupt(outcome.error());
            return;
        }
        if (--tags_under_way_ != 0) return;
        if (!next_cursor_.empty())
            link_.save_progress([&](store::Progress& progress) { progress.tags = next_cursor_; });
        check_caught_up();
    });
    cache::Removals& removals = link_.service().removals();
    link_.service().store().note_activity();
    if (news.all) removals.invalidate_all(link_.app(), done);
    else removals.invalidate(link_.app(), news.tags, cache::Removals::Reach::Device, done);
}

void InvalidationListener::check_caught_up() {
    if (!current_ || tags_under_way_ != 0) return;
    if (const auto done = std::exchange(caught_up_, nullptr)) done(Nothing{});
}

void InvalidationListener::confirm(const std::string& id) {
    if (!link_.app().registration().server.takes_changes()) return;
    unconfirmed_.insert(id);
    if (!confirmer_.running()) confirmer_.start(confirmation_delay);
}

Version InvalidationListener::version_to_declare(const std::string& id) {
    const auto record = link_.use([&] { return link_.find(id); });
    return record ? version_held(record) : link_.app().admissions.followed(id, link_.app().rules().options_for(id));
}

void InvalidationListener::send_confirmations() {
    if (!stream_ || !confirming_.empty()) return;
    Holdings holdings{link_.stamp()};
    for (std::size_t effort = 0; !unconfirmed_.empty() && effort < page_effort;) {
        const std::string id = *unconfirmed_.begin();
        effort += effort_for(id);
        // An answer to a change, or to a read, says what the device holds by itself.
        if (!link_.receiver().confirm_later(id) && !link_.outbox().find(link_.app().key(), id)) {
            holdings.objects.push_back({id, link_.shares(id) ? version_to_declare(id) : 0});
            confirming_.push_back(id);
        }
        unconfirmed_.erase(id);
    }
    const auto go_on = [this] {
        confirming_.clear();
        if (!unconfirmed_.empty()) confirmer_.start({});
    };
    if (confirming_.empty()) go_on();
    else tell(holdings, go_on);
}

} // namespace objectcache::sync
