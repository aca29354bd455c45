#pragma once

// A bus connection, the same over sdbus-c++ 1.2 and 2.x. No other file includes sdbus-c++.

#include "base/handle.hpp"
#include "base/outcome.hpp"
#include "wire/codec.hpp"

#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

namespace objectcache::wire {

/// The message of the Offline error for a service that the bus does not know.
inline constexpr std::string_view service_absent = "the service is neither running nor installed on this bus";
/// How that for a service which has died, or takes too long, begins.
inline constexpr std::string_view service_silent = "the service does not answer: ";

using Fill = std::function<void(Writer&)>;

/// A received message. Copies share it, and it must not outlive its connection.
class Message {
public:
    Message(std::shared_ptr<void> owner, sd_bus_message* raw) noexcept : owner_{std::move(owner)}, raw_{raw} {}

    [[nodiscard]] Reader body() const noexcept { return Reader{raw_}; }
    /// The sender's unique name.
    [[nodiscard]] std::string_view sender() const noexcept;

protected:
    std::shared_ptr<void> owner_;
    sd_bus_message* raw_;
};

/// A reply that is ready to go. One of the two is to be called, once; neither throws.
struct Answer {
    std::size_t load = 0; ///< As Writer::load() gives it.
    std::function<void()> send{};
    std::function<void(const Error&)> refuse{};
};

/// A method call that waits for its answer, now or later. Answering never throws.
class Call : public Message {
public:
    using Message::Message;

    /// Asks the bus, which takes a round trip.
    [[nodiscard]] uid_t sender_uid() const;
    /// Whether the caller is prepared to wait for a password prompt.
    [[nodiscard]] bool allows_prompt() const noexcept;
    [[nodiscard]] bool wants_answer() const noexcept;

    void reply(const Fill& fill = {}) const noexcept;
    void fail(const Error& error) const noexcept;

    /// If set, reply() leaves the sending to this.
    std::function<void(Answer)> deliver{};
};

struct Argument {
    const char* type;
    const char* name;
};

struct Method {
    const char* name;
    std::vector<Argument> in;
    std::vector<Argument> out;
    /// Answers the call or keeps it; an exception becomes the answer.
    std::function<void(const Call&)> handle;
};

struct SignalSpec {
    const char* name;
    std::vector<Argument> arguments;
};

struct Constant {
    const char* name;
    std::variant<std::uint32_t, std::string> value;
};

struct Interface {
    const char* name;
    std::vector<Method> methods{};
    std::vector<SignalSpec> signals{};
    std::vector<Constant> constants{};
};

/// A method to call: ours, unless another service is named.
struct Member {
    const char* interface;
    const char* name;
    const char* service = nullptr;
    const char* path = nullptr;
    bool allow_prompt = false;
};

/// Not thread-safe, except that received messages may be read and dropped on any thread.
/// Its handles must not outlive it. It reports a bus or service that cannot be reached as Offline.
class Connection {
public:
    struct PollData {
        int fd;
        short events;
        int timeout_ms; ///< -1 for none.
    };

    /// `bus` is "system", "session" or a D-Bus address.
    explicit Connection(const std::string& bus);
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;
    ~Connection();

    /// What to wait for before process() has more to do.
    [[nodiscard]] PollData wait() const;
    /// Handles one message or timeout; false if there was none. Throws once the bus is gone.
    bool process();

    /// `done` runs inside process(), and must not throw.
    base::Handle call(const Member& member, const Fill& fill, Duration timeout, base::Done<Message> done);
    /// A call that wants no answer and starts no service.
    void send(const Member& member, const Fill& fill);
    /// What `handle` throws is dropped with a debug message, since anyone can send a malformed signal.
    base::Handle match(const std::string& rule, std::function<void(const Message&)> handle);
    /// Reports each new owner of `name`, or "" for none. An empty `name` stands for all names.
    base::Handle follow_owner(const std::string& name,
                              std::function<void(std::string_view name, std::string_view owner)> handle);

    void serve(const std::vector<Interface>& interfaces);
    /// Sends a signal to one connection only, and returns its Writer::load().
    std::size_t emit(const std::string& destination, const char* interface, const char* name,
                     const Fill& fill) noexcept;
    void own_name();
    /// In place of own_name(): it gets the name the moment that its owner leaves.
    void queue_for_name();
    void release_name();

private:
    struct Impl;
    std::unique_ptr<Impl> impl_;
};

} // namespace objectcache::wire
