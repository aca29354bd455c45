#include "event_streams.hpp"

#include "base/log.hpp"
#include "holdings.hpp"
#include "sets.hpp"
#include "sync_protocol/events.hpp"

#include <objectcache/error.hpp>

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
    std::shared_ptr<ResponseStream> stream = std::make_shared<ResponseStream>();
    std::mutex mutex{}; ///< For the cursor. Take it after a connection to the database, never before.
    TagCursor cursor{};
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

    const std::shared_ptr<Device> device{
        new Device{user.view, subscription.credential_hash, *declaration, user.roles}};
    const std::lock_guard lock{device->mutex};
    device->cursor =
        subscription.cursor ? *subscription.cursor : TagCursor::for_age(*sql, user.view, subscription.age);
    device->stream->write(
        event_text("hello", sync::encode(sync::Hello{static_cast<std::uint64_t>(settings_.heartbeat.count())})));
    // Before looking, so that each change is found here, or heard of later, or both.
    add_device(device);
    try {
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
    } catch (...) {
        device->stream->close();
        throw;
    }
    device->stream->write(event_text("current"));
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
    if (!listening)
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
        Devices devices = connected(parsed ? std::optional{parsed->space} : std::nullopt);
        if (parsed)
            std::erase_if(devices, [&](const auto& device) { return device->declaration.key == parsed->source; });
        if (devices.empty()) return;
        if (!base::best_effort("report a change", [&] { deliver(parsed.value(), devices); }))
            for (const auto& device : devices) device->stream->close();
    });
}

void EventStreams::deliver(const ChangeNotice& notice, const Devices& devices) {
    const auto sql = database_.lease();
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
