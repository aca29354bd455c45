#include "event_streams.hpp"

#include "base/log.hpp"
#include "feed.hpp"
#include "history.hpp"
#include "holdings.hpp"
#include "sessions.hpp"
#include "sets.hpp"
#include "sync_protocol/events.hpp"

#include <objectcache/error.hpp>

#include <algorithm>

namespace objectcache::server {
namespace {

using sync::event_text;

/// A device that has missed more declares afresh, which goes page by page.
constexpr std::size_t longest_catch_up = 2000;
constexpr std::size_t objects_per_event = 200;

} // namespace

struct EventStreams::Device {
    View view;
    std::string credential_hash;
    Declaration declaration;
    std::vector<std::string> roles;
    Key user;
    std::optional<sync::SessionClaim> session;
    Version epoch;
    std::optional<std::string> feed_prefix; ///< Empty if it does not follow the feed.
    std::shared_ptr<ResponseStream> stream;
    std::mutex mutex{}; ///< For the rest. Take it after a connection to the database, never before.
    TagCursor cursor{};
    std::string feed_cursor{};
    bool feed_waits = false; ///< For the device to take a page.
    bool current = false;
};

EventStreams::EventStreams(Database& database, const ServerSettings& settings, Metrics& metrics,
                           Broadcaster* broadcaster)
    : database_{database}, settings_{settings}, metrics_{metrics}, broadcaster_{broadcaster},
      listening_{!Database::is_postgres(settings.database)} {}

std::shared_ptr<ResponseStream> EventStreams::open(const Subscription& subscription) {
    check_handle("declaration", subscription.declaration);
    const User& user = subscription.user;
    const auto sql = database_.lease();
    const auto declaration = find_declaration(*sql, user, subscription.declaration);
    if (!declaration || !declaration->complete || declaration->created + settings_.window <= now())
        throw Error{ErrorCode::Conflict,
                    "the declaration is unknown, incomplete or past its window; declare afresh"};
    // Without a session, nothing else would show that a restore has brought back an older declaration.
    if (!subscription.session && is_before_epoch(*sql, declaration->created))
        throw Error{ErrorCode::Conflict, "the database may have been restored; declare afresh"};

    if (subscription.feed)
        note_follower(*sql, user.view.published, subscription.prefix, declaration->created + settings_.window);

    const std::shared_ptr<Device> device{new Device{
        user.view, subscription.credential_hash, *declaration, user.roles, user.key, subscription.session,
        subscription.epoch, subscription.feed ? std::optional{subscription.prefix} : std::nullopt,
        std::make_shared<ResponseStream>(subscription.compress)}};
    const std::lock_guard lock{device->mutex};
    device->cursor = subscription.cursor ? subscription.cursor->within(*sql, user.view)
                                         : TagCursor::for_age(*sql, user.view, subscription.age);
    device->stream->write(
        event_text("hello", sync::encode(sync::Hello{static_cast<std::uint64_t>(settings_.heartbeat.count())})));
    // Before looking, so that each change is found here, or heard of later, or both.
    add_device(device);
    try {
        if (device->session && !check_claim(*sql, user, *device->session)) device->stream->close();
        const auto outdated = outdated_in(*sql, user.view, declaration->key, longest_catch_up);
        if (outdated.size() == longest_catch_up)
            throw Error{ErrorCode::Conflict, "too much has changed; declare afresh"};
        report(*device, outdated);
        auto tags = read_tag_log(*sql, user.view, declaration->device, device->cursor);
        if (tags.empty() && (!subscription.cursor || subscription.cursor->text() != device->cursor.text()))
            tags.push_back({.cursor = device->cursor.text()});
        report(*device, tags);
        report_sets(*device, sets_version(*sql, user.view.published));
        report_terms(*sql, *device);
        device->feed_cursor = subscription.feed.value_or("");
        if (subscription.feed) report_feed(*sql, device, true);
        else device->stream->write(event_text("current"));
    } catch (...) {
        device->stream->close();
        throw;
    }
    return device->stream;
}

void EventStreams::add_device(const std::shared_ptr<Device>& device) {
    const std::lock_guard lock{mutex_};
    if (!listening_) throw Error{ErrorCode::Offline, "cannot open a stream while not hearing of changes"};
    for (const Key space : {device->view.own, device->view.published}) {
        const auto earlier = std::exchange(spaces_[space][device->declaration.key], device);
        if (earlier && earlier != device) earlier->stream->close();
    }
}

EventStreams::Devices EventStreams::connected(std::optional<Key> space) {
    const std::lock_guard lock{mutex_};
    Devices devices;
    const auto end = space ? spaces_.upper_bound(*space) : spaces_.end();
    for (auto each = space ? spaces_.lower_bound(*space) : spaces_.begin(); each != end;) {
        std::erase_if(each->second, [](const auto& entry) { return entry.second->stream->closed(); });
        for (const auto& entry : each->second)
            if (space || each->first == entry.second->view.own) devices.push_back(entry.second);
        each = each->second.empty() ? spaces_.erase(each) : std::next(each);
    }
    return devices;
}

std::size_t EventStreams::count() {
    return connected().size();
}

void EventStreams::set_listening(bool listening) {
    {
        const std::lock_guard lock{mutex_};
        listening_ = listening;
    }
    if (!listening) close_all();
}

void EventStreams::close_all() {
    for (const auto& device : connected()) device->stream->close();
}

bool EventStreams::is_listening() {
    const std::lock_guard lock{mutex_};
    return listening_;
}

void EventStreams::on_notice(const std::string& text) {
    delivery_.add([this, parsed = ChangeNotice::parse(text)] {
        if (broadcaster_ != nullptr && parsed)
            base::best_effort("broadcast a change", [&] { broadcaster_->on_notice(*database_.lease(), *parsed); });
        // A notice in a later release's format could be about anything.
        const Devices devices = connected(parsed ? std::optional{parsed->space} : std::nullopt);
        if (devices.empty()) return;
        if (!base::best_effort("report a change", [&] { deliver(parsed.value(), devices); }))
            for (const auto& device : devices) device->stream->close();
    });
}

EventStreams::Devices EventStreams::with_sessions(Sql& sql, const ChangeNotice& notice, Devices devices) {
    std::optional<Version> epoch;
    std::erase_if(devices, [&](const std::shared_ptr<Device>& device) {
        if (!device->session || device->view.own != notice.space) return false;
        // A device must not see a version of an epoch that its lineage lacks.
        if (!epoch) epoch = current_epoch(sql);
        const bool ended =
            *epoch != device->epoch || (notice.sessions && !holds_name(sql, device->user, *device->session));
        if (ended) device->stream->close();
        return ended;
    });
    return devices;
}

void EventStreams::deliver(const ChangeNotice& notice, Devices devices) {
    const auto sql = database_.lease();
    devices = with_sessions(*sql, notice, std::move(devices));
    std::optional<std::vector<std::string>> ids;
    for (const auto& device : devices) {
        if (notice.names.empty() || !device->feed_prefix) continue;
        // Any number of devices may follow the published objects, and each page takes queries.
        if (notice.published) {
            if (!ids) ids = ids_named(*sql, notice.space, notice.names);
            const auto is_followed = [&](const std::string& id) { return id.starts_with(*device->feed_prefix); };
            if (std::none_of(ids->begin(), ids->end(), is_followed)) continue;
        }
        const std::lock_guard lock{device->mutex};
        if (!device->feed_waits) report_feed(*sql, device);
    }
    std::erase_if(devices, [&](const auto& device) { return device->declaration.key == notice.source; });
    if (devices.empty()) return;

    std::map<Key, std::vector<sync::ObjectVersion>> outdated;
    for (const std::string& name : notice.names) {
        // A user has few devices, while an id like "settings" may be held by every user.
        if (notice.published) {
            for (auto& [declaration, object] : outdated_anywhere(*sql, notice.space, name))
                outdated[declaration].push_back(std::move(object));
            continue;
        }
        for (const auto& device : devices)
            if (auto object = outdated_at(*sql, device->view, device->declaration.key, name))
                outdated[device->declaration.key].push_back(std::move(*object));
    }
    const Version sets = notice.sets ? sets_version(*sql, notice.space) : 0;
    for (const auto& device : devices) {
        if (notice.sets) report_sets(*device, sets);
        if (const auto found = outdated.find(device->declaration.key); found != outdated.end())
            report(*device, found->second);
        if (!notice.tags) continue;
        const std::lock_guard lock{device->mutex};
        report(*device, read_tag_log(*sql, device->view, device->declaration.device, device->cursor));
    }
}

void EventStreams::report_feed(Sql& sql, const std::shared_ptr<Device>& device, bool first) {
    const sync::ChangeFeed page =
        read_feed(sql, device->view, device->feed_cursor, *device->feed_prefix, !device->feed_waits);
    if (first || device->feed_waits || page.reset || !page.objects.empty())
        device->stream->write(event_text("feed", sync::encode(page)));
    device->feed_cursor = page.cursor;
    device->feed_waits = page.more;
    if (page.more)
        device->stream->when_drained([this, weak = std::weak_ptr{device}] {
            delivery_.add([this, weak] {
                if (const auto waiting = weak.lock()) resume_feed(waiting);
            });
        });
    else if (!std::exchange(device->current, true)) device->stream->write(event_text("current"));
}

void EventStreams::resume_feed(const std::shared_ptr<Device>& device) {
    const auto resume = [&] {
        const auto sql = database_.lease();
        const std::lock_guard lock{device->mutex};
        report_feed(*sql, device);
    };
    if (!device->stream->closed() && !base::best_effort("send a feed", resume)) device->stream->close();
}

void EventStreams::report(Device& device, const std::vector<sync::ObjectVersion>& objects) {
    for (std::span rest{objects}; !rest.empty();) {
        const auto some = rest.first(std::min(rest.size(), objects_per_event));
        device.stream->write(event_text("outdated", sync::encode(sync::Report{{some.begin(), some.end()}})));
        rest = rest.subspan(some.size());
    }
    metrics_.reports += objects.size();
}

void EventStreams::report(Device& device, const std::vector<sync::TagInvalidation>& tags) {
    for (const sync::TagInvalidation& entry : tags) {
        device.stream->write(event_text("tags", sync::encode(entry)));
        metrics_.tags += entry.tags.size();
    }
}

void EventStreams::report_sets(Device& device, Version sets) {
    const sync::SetsChanged event{mark_of(sets, device.roles)};
    if (!event.mark.empty()) device.stream->write(event_text("sets", sync::encode(event)));
}

void EventStreams::report_terms(Sql& sql, Device& device) {
    if (broadcaster_ != nullptr)
        device.stream->write(
            event_text("broadcast", sync::encode(broadcaster_->terms(sql, device.view.published))));
}

// On the delivery thread, so that a server which is stuck also falls silent.
void EventStreams::send_heartbeats() {
    delivery_.add([this] {
        const Devices devices = connected();
        const Time time = now();
        for (const auto& device : devices) {
            const bool over = device->declaration.created + settings_.window <= time;
            device->stream->write(over ? event_text("declare") : std::string{sync::heartbeat_text});
            if (over) device->stream->close();
        }
        if (!devices.empty()) check_credentials(devices);
    });
}

void EventStreams::check_credentials(const Devices& devices) {
    const std::int64_t revocations = count_revocations(*database_.lease());
    if (revocations == revocations_) return;
    for (const auto& device : devices)
        if (const auto user = authenticate(*database_.lease(), device->credential_hash);
            !user || user->roles != device->roles)
            device->stream->close();
        else report_terms(*database_.lease(), *device); // A revocation changes the keys.
    revocations_ = revocations;
}

} // namespace objectcache::server
