#include "shared_connection.hpp"

#include "wire/names.hpp"

#include <poll.h>

#include <array>
#include <cstdlib>

namespace objectcache::client {

using base::attempt;

std::shared_ptr<SharedConnection> SharedConnection::find_service(const std::string& bus, Duration timeout) {
    if (!bus.empty()) return std::make_shared<SharedConnection>(bus);
    if (const char* named = std::getenv("OBJECTCACHE_BUS"); named != nullptr && *named != '\0')
        return std::make_shared<SharedConnection>(named);

    // Only a service that is absent sends us on. One that fails must not make an app change stores.
    std::string causes;
    for (const char* candidate : {"system", "session"}) {
        const auto connection = attempt([&] { return std::make_shared<SharedConnection>(candidate); });
        try {
            (void)connection.value()->text_property(wire::apps_interface, "StoreId", timeout);
            return connection.value();
        } catch (const Error& error) {
            const bool absent =
                !connection.ok() || connection.value()->broken() || error.what() == wire::service_absent;
            if (!absent) throw;
            causes += (causes.empty() ? "" : "; ") + std::string{candidate} + ": " + error.what();
        }
    }
    throw Error{ErrorCode::Offline, "objectcached was not found on any bus (" + causes + ")"};
}

Reply SharedConnection::call(const wire::Member& member, const wire::Fill& fill, Duration timeout) {
    std::unique_lock lock{mutex_};
    std::optional<Result<wire::Message>> outcome;
    base::Handle pending;
    try {
        if (broken_) throw Error{ErrorCode::Offline, "the connection to the bus is closed"};
        pending = connection_.call(member, fill, timeout, [&](Result<wire::Message> reply) {
            if (reply.ok()) daemon_ = reply.value().sender();
            outcome.emplace(std::move(reply));
        });
    } catch (const Error& error) {
        if (error.code() != ErrorCode::Offline) throw;
        broken_ = true;
        throw Unsent{error};
    }
    if (polling_) base::raise_eventfd(eventfd_); // The reader may now have to write, or time out sooner.
    read_until(lock, [&] { return outcome.has_value(); });
    return {shared_from_this(), outcome.value().value()};
}

void SharedConnection::send(const wire::Member& member, const wire::Fill& fill) noexcept {
    const auto write = [&] {
        std::unique_lock lock{mutex_};
        if (broken_) return;
        connection_.send(member, fill);
        if (polling_) base::raise_eventfd(eventfd_);
        read_until(lock, [&] { return (connection_.wait().events & POLLOUT) == 0; });
    };
    base::best_effort("send a message to the daemon", write, base::Severity::Debug);
}

std::string SharedConnection::text_property(const char* interface, const char* name, Duration timeout) {
    const Reply reply = call(
        {wire::properties_interface, "Get"}, [&](wire::Writer& out) { out << interface << name; }, timeout);
    wire::Reader in = reply.body();
    return std::string{wire::Entry{in, name}.text()};
}

void SharedConnection::listen(std::function<void(wire::Reader)> on_event,
                              std::function<void(std::string_view)> on_new_daemon) {
    const std::lock_guard lock{mutex_};
    matches_.push_back(connection_.match(std::string{"type='signal',sender='"} + wire::bus_name + "',interface='" +
                                             wire::watch_interface + "',member='Event'",
                                         [this, on_event = std::move(on_event)](const wire::Message& message) {
                                             if (message.sender() == daemon_) on_event(message.body());
                                         }));
    matches_.push_back(connection_.follow_owner(
        wire::bus_name, [on_new_daemon = std::move(on_new_daemon)](std::string_view, std::string_view owner) {
            if (!owner.empty()) on_new_daemon(owner);
        }));
}

void SharedConnection::read_until(const std::function<bool()>& finished) {
    std::unique_lock lock{mutex_};
    read_until(lock, finished);
}

void SharedConnection::read_until(std::unique_lock<std::mutex>& lock, const std::function<bool()>& finished) {
    while (!finished()) {
        if (broken_) throw Error{ErrorCode::Offline, "the connection to the bus was lost"};
        if (polling_) {
            progress_.wait(lock);
            continue;
        }
        if (!base::best_effort(
                "read from the bus", [&] { read_some(lock); }, base::Severity::Debug))
            broken_ = true;
        progress_.notify_all();
    }
}

void SharedConnection::read_some(std::unique_lock<std::mutex>& lock) {
    if (const auto wait = connection_.wait(); wait.timeout_ms != 0) {
        std::array<pollfd, 2> waited{{{wait.fd, wait.events, 0}, {eventfd_.get(), POLLIN, 0}}};
        polling_ = true;
        lock.unlock();
        ::poll(waited.data(), waited.size(), wait.timeout_ms);
        lock.lock();
        polling_ = false;
        if (waited[1].revents != 0) base::clear_eventfd(eventfd_);
    }
    connection_.process();
}

void SharedConnection::wake() {
    const std::lock_guard lock{mutex_};
    base::raise_eventfd(eventfd_);
    progress_.notify_all();
}

void SharedConnection::close() {
    broken_ = true;
    wake();
}

} // namespace objectcache::client
