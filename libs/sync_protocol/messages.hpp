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
/// `DEVICE RUN POSITION`, in each request of a device that has opened a session.
inline constexpr const char* session_header = "ObjectCache-Session";
inline constexpr const char* message_type = "application/vnd.objectcache.message";

/// Larger bodies do not travel inside a message.
inline constexpr std::size_t largest_attached = 64 * base::kib;
inline constexpr std::size_t largest_request = 4 * base::mib;
/// The largest request body that clients send. Reverse proxies commonly refuse more than 1 MiB.
inline constexpr std::size_t largest_proxied = 768 * base::kib;
/// For a list of changes that comes as an upload.
inline constexpr std::size_t largest_group_message = 16 * base::mib;
inline constexpr std::size_t largest_response = 32 * base::mib;
inline constexpr std::size_t most_items = 1000;
inline constexpr std::size_t most_read_items = 100;

/// The status of a request that was not carried out, because the device must open a session first.
inline constexpr int session_required = 428;
/// The outcome of a change that was not applied only because of another in its group.
inline constexpr int group_failed = 412;
/// In a holding: the device has bytes of its own under the id. It is outdated only while the object exists.
inline constexpr Version other_bytes = 1;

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

/// Opens a device's session. The last three are what it has saved of its last one. Without a device and a run, it
/// only asks who the user is.
struct SessionRequest {
    RequestStamp stamp{};       ///< With the last serial that was used.
    std::string run{};          ///< Random. It names the session.
    std::string previous_run{}; ///< That of the last session that the server has confirmed.
    std::uint64_t sent = 0;     ///< The highest number of a change that this store has ever sent.
    std::string user{};
    Version position = 0; ///< The highest version of the user's own objects that the device has seen.
    std::string lineage{};
};

struct Session {
    std::string user{};     ///< Never given to another user, even one of the same name.
    std::string name{};     ///< The user's.
    std::string database{}; ///< A restored backup keeps it.
    bool publisher = false;
    Version position = 0;
    std::string lineage{}; ///< Opaque. It describes the server's history up to now.
    /// The server has lost the device's position, and may have lost any of the user's versions above this one.
    std::optional<Version> fork{};
    /// The request named another user, whose objects the server still has up to the request's position.
    bool previous_intact = false;
    bool name_taken = false; ///< Another store has used the device's name. No session was opened.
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
    std::uint64_t group = 0; ///< Consecutive changes with the same one, other than 0, apply together or not at all.
    bool restores = false;   ///< It is no edit: it repeats the version `base`, which the server may have lost.
};

struct ChangeList {
    RequestStamp stamp{};
    std::vector<Change> changes{};
    std::string upload{}; ///< In place of `changes`: an upload that holds a ChangeList with them.
};

struct Outcome {
    int status = 0;      ///< As in HTTP.
    Version version = 0; ///< What the change has made.
    Version current = 0; ///< What the object is at now.
    std::string message{};
    std::uint64_t retry_after = 0; ///< Seconds.
    Version position = 0;          ///< Where the change stands among the user's versions, a removal too.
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

/// An object as a user sees it now. A version of 0 says that it was removed.
struct ListedObject {
    std::string id{};
    Version version = 0;
    std::uint64_t size = 0;
    bool published = false;
};

/// A page of the changes to the user's own and the published objects.
struct ChangeFeed {
    std::vector<ListedObject> objects{};
    std::string cursor{}; ///< Opaque. The next page follows it.
    bool more = false;
    bool reset = false;          ///< The cursor was of no use, so this is the first page of all that exists.
    std::uint64_t remaining = 0; ///< On a first page: how many objects follow it.
    Version position = 0;        ///< The user's latest version.
};

/// A page of the objects that a user sees, in the byte order of their ids.
struct IdList {
    std::vector<ListedObject> objects{};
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
