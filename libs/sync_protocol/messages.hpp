#pragma once

// What a device and an update server say to each other. docs/sync-protocol.md is the reference.

#include "protocol/limits.hpp"

#include <objectcache/types.hpp>

namespace objectcache::sync {

/// Every response has this header. One without it comes from something else.
inline constexpr const char* protocol_header = "ObjectCache-Protocol";
inline constexpr const char* protocol_version = "1";
/// The device names its app, and the server checks that against the credential.
inline constexpr const char* app_header = "ObjectCache-App";
inline constexpr const char* message_type = "application/vnd.objectcache.message";

/// Larger bodies do not travel inside a message.
inline constexpr std::size_t largest_attached = 64 * base::kib;
inline constexpr std::size_t largest_request = 4 * base::mib;
inline constexpr std::size_t largest_response = 32 * base::mib;
inline constexpr std::size_t most_items = 1000;
inline constexpr std::size_t most_read_items = 100;

/// Who speaks. A client that is no device leaves it empty.
struct RequestStamp {
    std::string device{};
    std::string declaration{}; ///< Names the server's list of what the device holds.
    std::uint64_t serial = 0;  ///< Of two statements about one object, that with the higher counts.
};

/// An object at a version; 0 is none.
struct ObjectVersion {
    std::string id{};
    Version version = 0;
};

struct Change {
    enum class Kind { Put, Remove, Invalidate };

    Kind kind = Kind::Put;
    std::string id{}; ///< Of an invalidation, the tag.
    std::uint64_t number = 0;
    std::uint64_t since = 0;       ///< It takes the place of the device's changes from this number on.
    std::optional<Version> base{}; ///< Empty overwrites any version.
    std::string type{};
    std::vector<std::string> tags{};
    std::uint64_t size = 0;
    std::string upload{}; ///< Where the bytes are, unless they are attached.
    std::string data{};
};

struct ChangeList {
    RequestStamp stamp{};
    std::vector<Change> changes{};
};

struct Outcome {
    int status = 0;      ///< As in HTTP.
    Version version = 0; ///< What the change has made.
    Version current = 0; ///< What the object is at now.
    std::string message{};
    std::uint64_t retry_after = 0; ///< Seconds.
};

struct OutcomeList {
    std::vector<Outcome> outcomes{};
};

/// What a device holds of some objects: to read them, to declare them, or to answer a report.
struct Holdings {
    RequestStamp stamp{};
    std::vector<ObjectVersion> objects{};
    bool complete = false;  ///< The declaration ends with these.
    bool broadcast = false; ///< In a read: the device can take published objects from the carousel.
};

/// The current versions of objects.
struct Report {
    std::vector<ObjectVersion> objects{};
};

struct RemoteObject {
    int status = 0; ///< 200, 304 or 404; anything else is a failure.
    Version version = 0;
    std::string type{};
    std::vector<std::string> tags{};
    std::uint64_t size = 0;
    std::string body{}; ///< Where the bytes are, unless they are attached.
    std::string data{};
    std::string message{};
    bool broadcast = false; ///< No bytes are attached; the device is to ask the carousel for them.
};

/// How to hear an app's carousel. Keys are in hexadecimal. Without a channel, there is none.
struct BroadcastTerms {
    std::string group{};  ///< ADDRESS:PORT
    std::string source{}; ///< The address that it is sent from.
    std::string channel{};
    std::string content_key{};
    std::string signing_key{};
    std::uint64_t cycle = 0; ///< The latest.
    std::uint64_t buckets = 0;
    std::uint64_t segments = 0;
    std::uint64_t patience = 0;
    std::uint64_t rate = 0; ///< Bytes a second.
};

struct RemoteObjectList {
    std::vector<RemoteObject> objects{};
    std::optional<BroadcastTerms> terms{}; ///< If one of them is to be broadcast.
};

/// `count` pieces of an object from `piece` on, or with 0 all the rest: of each these buckets or, with 0, all.
struct Want {
    std::string id{};
    Version version = 0; ///< 0 is the current one.
    std::uint64_t piece = 0;
    std::uint64_t count = 0;
    std::uint64_t buckets = 0;
    bool again = false; ///< The device has been counted for it already.
};

struct WantList {
    std::string channel{};
    std::vector<Want> objects{};
};

/// The user's own objects in the order of their versions.
struct Feed {
    std::vector<ObjectVersion> objects{};
    bool more = false;
};

struct RequestList {
    std::string device{};
    std::vector<Request> requests{};
};

/// The first event of a stream.
struct Hello {
    std::uint64_t heartbeat_ms = 0;
};

struct TagInvalidation {
    std::vector<std::string> tags{};
    bool all = false; ///< Some are no longer known, so any tag may have been invalidated.
    std::string cursor{};
};

struct UploadState {
    std::uint64_t size = 0;
};

/// Where the server gets the published objects whose ids start with `prefix`. No `url` removes it.
struct OriginRule {
    std::string prefix{};
    std::string url{};
    std::uint64_t refresh_ms = 0; ///< How often to revalidate; 0 follows the origin's headers.
};

struct OriginList {
    std::vector<OriginRule> origins{};
};

/// What a user's resource sets and roles are at. It is empty while there are neither.
struct SetsChanged {
    std::string mark{};
};

/// Resource sets by name, each with a version that changes with its members.
struct SetList {
    std::string mark{};
    std::vector<std::string> roles{};
    std::vector<ObjectVersion> sets{};
    std::vector<ObjectVersion> rankings{};
};

struct SetPage {
    Version version = 0;
    std::vector<std::string> ids{};
    std::uint64_t next = 0; ///< Where to go on; 0 at the end.
};

struct SetEdit {
    std::vector<std::string> add{};
    std::vector<std::string> remove{};
    bool clear = false; ///< Before the others.
};

struct SetOutcome {
    std::uint64_t removed = 0;
    std::vector<std::string> unpublished{}; ///< Among those to add.
};

/// An object without its bytes. A version of 0 is none.
struct Outline {
    std::string id{};
    Version version = 0;
    std::uint64_t size = 0;
    int chance = 0; ///< Of a prediction: that it is read soon, in percent.
};

struct OutlineList {
    std::vector<Outline> objects{};
};

/// The body of an error response.
struct Problem {
    std::string error{};
};

/// One line of JSON, then the attached bodies.
template <class Message>
[[nodiscard]] std::string encode(const Message& message);

/// Ignores unknown fields. Throws InvalidArgument or TooLarge, and names the field at fault.
template <class Message>
[[nodiscard]] Message decode(std::string_view text);

} // namespace objectcache::sync
