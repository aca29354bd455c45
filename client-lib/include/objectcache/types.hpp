#pragma once

// The values that the library, the bus and the daemon all speak of.

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

/// The number of the layouts that these headers describe. The libraries serve every earlier number too.
#define OBJECTCACHE_ABI 1

/// Marks a struct that later releases may append fields to. The tag puts the number above into the symbol of each
/// function that takes or returns the struct, so code that was built for different layouts is never linked
/// together.
#define OBJECTCACHE_EXTENSIBLE __attribute__((abi_tag("v" OBJECTCACHE_QUOTE(OBJECTCACHE_ABI))))
#define OBJECTCACHE_QUOTE(macro) OBJECTCACHE_QUOTE_AS_IS(macro)
#define OBJECTCACHE_QUOTE_AS_IS(text) #text

namespace objectcache {

using Duration = std::chrono::milliseconds;
using Time = std::chrono::time_point<std::chrono::system_clock, Duration>;

/// Grows with each of an app's writes and is never reused, so it also tells a rewritten object from
/// one that was removed and stored again. 0 stands for "no object".
using Version = std::uint64_t;

/// How much an object matters. Any number from `requested` to `pinned` is a level.
namespace level {
inline constexpr int requested = 10;
inline constexpr int popular = 20;
inline constexpr int role = 30;
inline constexpr int location = 40;
inline constexpr int task = 50;
inline constexpr int pinned = 60;
} // namespace level

/// Everything about an object but its bytes.
struct OBJECTCACHE_EXTENSIBLE Info {
    std::string id{};
    std::string type{};
    std::uint64_t size = 0;
    Version version = 0;
    int level = level::requested;
    bool pinned = false;
    bool stale = false; ///< Its lifetime is over, or it is replicated and its successor is on the way.
    bool stored = true; ///< False if a rule forbade keeping it, or a later write overtook it.
    Time created{};
    Time modified{};
    std::optional<Time> expires{}; ///< Empty if it never expires.
    std::vector<std::string> tags{};
    int http_status = 0;  ///< Of the response, if the object was fetched.
    bool pending = false; ///< It is a change that the app's server does not have yet.
};

struct OBJECTCACHE_EXTENSIBLE PutOptions {
    std::string type{};                  ///< Free text, usually a media type.
    std::optional<Duration> ttl{};       ///< Lifetime; 0 is for ever. Empty leaves it to the rules.
    int level = level::requested;        ///< A rule may raise it. `level::pinned` pins.
    std::vector<std::string> tags{};     ///< Each `Index/element/...`.
    std::optional<bool> pin{};           ///< Empty keeps the pin of the object that is replaced.
    bool durable = false;                ///< Return only when the object would survive a power cut.
    std::optional<Version> if_version{}; ///< Fail with Conflict unless this is current; 0 for "absent".
    bool fill_only = false;              ///< Only fill the cache: this is no change for the app's server.
};

struct OBJECTCACHE_EXTENSIBLE GetOptions {
    bool allow_stale = false;         ///< Return an expired object too, with `Info::stale` set.
    std::optional<Version> version{}; ///< Read this version instead of the current one.
    bool online = false;              ///< Ask the app's server even after a hit; Offline if that fails.
    bool local_only = false;          ///< Do not ask it after a miss.
};

struct OBJECTCACHE_EXTENSIBLE ListOptions {
    std::string after{};        ///< `Page::next` of the page before; empty to start.
    std::uint32_t limit = 1000; ///< The most objects on one page.
    bool allow_stale = false;   ///< Include expired objects.
};

/// One step of a listing. A page may be short or empty before the end.
template <class Item>
struct Page {
    std::vector<Item> items{};
    std::string next{}; ///< Where to go on; empty at the end.
};

struct OBJECTCACHE_EXTENSIBLE ClearOptions {
    bool keep_pinned = false;
};

struct OBJECTCACHE_EXTENSIBLE LeaseOptions {
    Duration timeout = std::chrono::minutes{1}; ///< How long others wait for this fill, at most an hour.
};

struct OBJECTCACHE_EXTENSIBLE WriteLeaseOptions {
    /// What the write may change besides, when only its outcome will tell. They are dropped only if that
    /// stays unknown.
    std::vector<std::string> possible_tags{};
    /// How long a write may still take effect after its writer has died or given up; at most an hour.
    Duration settle = std::chrono::seconds{30};
};

/// Something that happened to an app's objects.
struct OBJECTCACHE_EXTENSIBLE Event {
    enum class Kind {
        Changed,      ///< Written, or received from the server.
        Removed,      ///< Removed by the app, on its server, or by a rule that forbids keeping it.
        Invalidated,  ///< Dropped with one of its tags, or because the server has a newer version.
        Evicted,      ///< Dropped to make room, or found damaged.
        Cleared,      ///< The app's cache was cleared. No id.
        Resync,       ///< Events may have been missed; read again whatever matters. No id.
        Conflict,     ///< A change met a concurrent one on the server, and the loser is kept.
        Refused,      ///< The server refused a change, which waits to be retried or discarded.
        Progress,     ///< `ServerStatus::collections` has changed. No id.
        Orphaned,     ///< The server lacks objects of the user's; see `ServerStatus::orphans`. No id.
        Unauthorized, ///< Background fetches wait for new credentials. The id is the account's name.
    };

    Kind kind = Kind::Changed;
    std::string id{};
    Version version = 0;
};

constexpr std::string_view to_string(Event::Kind kind) noexcept {
    switch (kind) {
    case Event::Kind::Changed: return "changed";
    case Event::Kind::Removed: return "removed";
    case Event::Kind::Invalidated: return "invalidated";
    case Event::Kind::Evicted: return "evicted";
    case Event::Kind::Cleared: return "cleared";
    case Event::Kind::Conflict: return "conflict";
    case Event::Kind::Refused: return "refused";
    case Event::Kind::Progress: return "progress";
    case Event::Kind::Orphaned: return "orphaned";
    case Event::Kind::Unauthorized: return "unauthorized";
    case Event::Kind::Resync: break;
    }
    return "resync";
}

using RuleOptions = std::map<std::string, std::string>;

/// Options for the objects whose id matches `pattern` (RE2) anywhere.
struct Rule {
    std::string pattern{};
    RuleOptions options{};

    friend bool operator==(const Rule&, const Rule&) = default;
};

/// What ranks matching rules of equal priority. Pattern length settles what the other two leave open.
enum class RuleOrder { PatternLength, MatchCount, MatchLength };

constexpr std::string_view to_string(RuleOrder order) noexcept {
    switch (order) {
    case RuleOrder::MatchCount: return "match-count";
    case RuleOrder::MatchLength: return "match-length";
    case RuleOrder::PatternLength: break;
    }
    return "pattern-length";
}

/// One option as it applies to an id.
struct OBJECTCACHE_EXTENSIBLE EffectiveOption {
    std::string name{};
    std::string value{};
    std::optional<std::string> pattern{}; ///< The rule it came from; empty for a default.
};

/// An entry of the request log.
struct OBJECTCACHE_EXTENSIBLE Request {
    enum class Kind { Hit, Miss, Write };

    Kind kind = Kind::Hit;
    std::string id{};
    std::uint64_t count = 1; ///< How many requests the entry stands for.
    Time time{};             ///< When the last of them was recorded.
    bool send = true;        ///< The rules let it leave the device.
};

constexpr std::string_view to_string(Request::Kind kind) noexcept {
    switch (kind) {
    case Request::Kind::Hit: return "hit";
    case Request::Kind::Miss: return "miss";
    case Request::Kind::Write: break;
    }
    return "write";
}

/// Objects and the disk space that they are charged.
struct OBJECTCACHE_EXTENSIBLE Usage {
    std::uint64_t objects = 0;
    std::uint64_t bytes = 0;
};

struct OBJECTCACHE_EXTENSIBLE AppStatus {
    std::string app_id{};
    std::uint32_t uid = 0;
    Usage usage{};
    std::map<int, Usage> levels{};
    std::uint64_t hits = 0;
    std::uint64_t misses = 0;
    std::uint64_t evictions = 0;
    std::optional<std::uint64_t> quota{};
    std::optional<Time> token_reset{}; ///< When its token was last replaced without the old one.
};

struct OBJECTCACHE_EXTENSIBLE Status {
    std::uint64_t budget = 0;
    std::uint64_t used = 0;        ///< All apps' objects, plus `overhead`.
    std::uint64_t overhead = 0;    ///< Indexes, request logs and transfers under way.
    std::uint64_t other_users = 0; ///< What the apps that are not listed use.
    std::string policy{};
    std::vector<AppStatus> apps{};
};

/// What a check of the whole store has found.
struct OBJECTCACHE_EXTENSIBLE Verification {
    std::uint64_t objects = 0; ///< Earlier versions, unsent changes and losers of conflicts count too.
    std::uint64_t bytes = 0;
    std::vector<std::string> problems{}; ///< For people. They name apps and files, and no ids.
};

} // namespace objectcache
