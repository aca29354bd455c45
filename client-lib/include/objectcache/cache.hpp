#pragma once

#include <objectcache/account.hpp>
#include <objectcache/error.hpp>
#include <objectcache/hoard.hpp>
#include <objectcache/object.hpp>
#include <objectcache/response.hpp>
#include <objectcache/sync.hpp>
#include <objectcache/tag.hpp>
#include <objectcache/types.hpp>

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <variant>
#include <vector>

namespace objectcache {

namespace client {
struct State;
struct LeaseState;
struct WriteLeaseState;
} // namespace client

struct OBJECTCACHE_EXTENSIBLE CacheOptions {
    /// "system", "session" or a D-Bus address. Empty takes $OBJECTCACHE_BUS, else the system
    /// service, else the user's.
    std::string bus{};
    /// Where tokens are kept. Empty is $XDG_STATE_HOME/objectcache.
    std::string token_dir{};
    /// Memory for warm reads; objects of up to a 32nd of it are kept. With 0, every read asks the daemon.
    std::size_t warm_bytes = std::size_t{16} * 1024 * 1024;
    /// How long a call waits for the daemon. Transfers, clears and invalidations take as long as they need.
    Duration timeout = std::chrono::seconds{60};
    /// Whose objects, fetches, sets, watches and log this Cache is for; empty for those of no account. Rules,
    /// situations and the update server belong to the whole app, and an account's objects are never synced.
    std::string account{};
};

/// An item for Cache::put_many(). It does not own its bytes.
struct OBJECTCACHE_EXTENSIBLE BatchPut {
    std::string id{};
    std::string_view data{};
    PutOptions options{};
};

/// One put or removal for Cache::commit().
struct OBJECTCACHE_EXTENSIBLE Change {
    std::string id{};
    std::string data{};
    PutOptions options{}; ///< Only `if_version` applies to a removal.
    std::string path{};   ///< A file to read in place of `data`.
    bool removal = false;

    static Change put(std::string id, std::string data, PutOptions options = {}) {
        return {std::move(id), std::move(data), std::move(options)};
    }
    static Change put_file(std::string id, std::string path, PutOptions options = {}) {
        if (path.empty()) throw Error{ErrorCode::InvalidArgument, "the path is empty"};
        return {std::move(id), {}, std::move(options), std::move(path)};
    }
    static Change remove(std::string id, std::optional<Version> if_version = {}) {
        return {std::move(id), {}, {.if_version = if_version}, {}, true};
    }
};

/// The right to fill one miss, while other readers wait. Dropping it lets the next of them try.
class OBJECTCACHE_API Lease {
public:
    explicit Lease(std::shared_ptr<client::LeaseState> state) noexcept : state_{std::move(state)} {}

    /// Stores the value, and returns it either way: `info().stored` is false if a write, invalidation
    /// or clear came first, the lease timed out, or there was no room.
    Object fill(std::string data, const PutOptions& options = {});
    /// The same, with plain puts in the same round trip. They are made either way, and may fail unnoticed.
    Object fill(std::string data, const PutOptions& options, std::span<const BatchPut> also);

private:
    std::shared_ptr<client::LeaseState> state_;
};

/// Stands for a change to whatever objects with some tags are computed from, such as a database. If it is
/// dropped without finish(), or its process dies, the change is taken to be still on its way: the tags
/// are invalidated, stay barred for `WriteLeaseOptions::settle`, and are invalidated again.
class OBJECTCACHE_API WriteLease {
public:
    explicit WriteLease(std::shared_ptr<client::WriteLeaseState> state) noexcept : state_{std::move(state)} {}

    /// The change is over, whether it worked or not. Invalidates its tags and these, as Cache::invalidate()
    /// does. If the daemon cannot be reached, that happens when it is back, so this throws only for bad tags.
    void finish(const std::vector<std::string>& more_tags = {});

private:
    std::shared_ptr<client::WriteLeaseState> state_;
};

/// A hit, or the duty to fill the miss.
using Claim = std::variant<Object, Lease>;

/// Events arrive for as long as this, or a copy of it, lives.
class [[nodiscard]] Watch {
public:
    Watch() = default;
    explicit Watch(std::shared_ptr<void> subscription) noexcept : subscription_{std::move(subscription)} {}

private:
    std::shared_ptr<void> subscription_;
};

template <class T>
using Callback = std::function<void(Result<T>)>;

/// One app's view of the cache.
///
/// It connects and registers at its first call, and again by itself after the daemon has restarted.
/// Any thread may make any call. A failure throws Error; a miss is not one. A child process must
/// make a Cache of its own, and neither use nor destroy one from before fork().
class OBJECTCACHE_API Cache {
public:
    explicit Cache(std::string_view app_id, const CacheOptions& options = {});
    Cache(Cache&&) noexcept = default;
    Cache& operator=(Cache&&) noexcept = default;
    /// Finishes the asynchronous calls that were made, without running their callbacks. Fetches
    /// and waits for a lease are given up. A callback may destroy the Cache, or assign to it.
    ~Cache();

    [[nodiscard]] const std::string& app_id() const noexcept;
    [[nodiscard]] const std::string& account() const noexcept;

    // Writing

    Info put(std::string_view id, std::string_view data, const PutOptions& options = {});
    Info put(std::string_view id, std::span<const std::byte> data, const PutOptions& options = {}) {
        return put(id, std::string_view{reinterpret_cast<const char*>(data.data()), data.size()}, options);
    }
    Info put(std::string_view id, std::span<const unsigned char> data, const PutOptions& options = {}) {
        return put(id, std::as_bytes(data), options);
    }
    /// For a `std::vector<char>` and the like.
    template <class Chars>
    requires(std::is_convertible_v<const Chars&, std::span<const char>> &&
             !std::is_convertible_v<const Chars&, std::string_view>) Info
        put(std::string_view id, const Chars& data, const PutOptions& options = {}) {
        return put(id, std::as_bytes(std::span<const char>{data}), options);
    }

    /// Streams a file of any size.
    Info put_file(std::string_view id, const std::string& path, const PutOptions& options = {});
    /// Streams `size` bytes from a descriptor's position on, or all that it has. A pipe of unknown
    /// size goes through a temporary file, so that nothing is evicted for data that will not fit.
    Info put_stream(std::string_view id, int fd, const PutOptions& options = {},
                    std::optional<std::uint64_t> size = {});
    /// Stores many objects in few round trips. Each succeeds or fails by itself.
    std::vector<Result<Info>> put_many(std::span<const BatchPut> items);
    /// Makes an atomic group of up to 1,000 changes to different ids: all of them, or none if it throws. The app's
    /// server applies the group wholly or not at all too, and it conflicts as a whole. Returns an Info for each
    /// change; a removal's is not `stored`.
    std::vector<Info> commit(const std::vector<Change>& changes);

    // Reading

    /// Empty on a miss; an app that has a server asks that first, if it can be reached. A repeated read of an
    /// unchanged object stays in this process.
    [[nodiscard]] std::optional<Object> get(std::string_view id, const GetOptions& options = {});
    /// The object if a read of it would stay in this process. This never asks the daemon.
    [[nodiscard]] std::optional<Object> peek(std::string_view id);
    /// One answer for each id, in their order.
    [[nodiscard]] std::vector<std::optional<Object>> get_many(const std::vector<std::string>& ids,
                                                              const GetOptions& options = {});
    /// On a miss, one caller among all of the app's threads and processes runs `compute`, and the
    /// others wait for its value. What `compute` throws passes through, and the next caller tries.
    Object get_or_compute(std::string_view id, const std::function<std::string()>& compute,
                          const PutOptions& options = {}, const LeaseOptions& lease = {});
    /// The first half of get_or_compute(), for values that are computed elsewhere or later.
    [[nodiscard]] Claim claim(std::string_view id, const LeaseOptions& options = {});
    /// The second half of claim(), for a caller that has just missed. Empty if the object is there by now.
    [[nodiscard]] std::optional<Lease> acquire(std::string_view id, const LeaseOptions& options = {});

    /// Describes an object, expired or not, without counting as a use.
    [[nodiscard]] std::optional<Info> stat(std::string_view id, std::optional<Version> version = {});
    /// The versions that are kept, newest first.
    [[nodiscard]] std::vector<Info> versions(std::string_view id);
    /// The ids that match an RE2 `pattern` anywhere, in byte order.
    [[nodiscard]] std::vector<std::string> list(std::string_view pattern = {});
    [[nodiscard]] Page<Info> list_page(std::string_view pattern, const ListOptions& options = {});

    // Fetching

    /// Gets an http or https URL from the cache, from the network, or as a stale copy when there is no
    /// network. Any status is a response; Offline means that there is none. A repeated fetch of a
    /// fresh response stays in this process.
    Response fetch(std::string_view url, const FetchOptions& options = {}, const FetchObserver& observer = {});

    // Keeping and dropping. These are on disk when they return.

    /// Both throw NotFound if there is no such object. A pin outlasts later puts of the id.
    Info pin(std::string_view id);
    Info unpin(std::string_view id);
    /// Whether it existed. With `if_version`, Conflict unless that is the current version.
    bool remove(std::string_view id, std::optional<Version> if_version = {});
    /// Drops this device's copy, and leaves the server's. Conflict if the object has an unsent change.
    bool remove_locally(std::string_view id);
    /// Drops what carries a matching tag, pinned or not, and returns how many objects that was. With a
    /// server, the user's other devices do the same. Unsent changes stay.
    std::uint64_t invalidate(std::string_view tag);
    std::uint64_t invalidate_many(const std::vector<std::string>& tags);
    /// Call it before changing what objects with these tags are computed from. It drops them, and no lease
    /// stores one until the change is over. It takes any number of tags, of up to 64 indexes.
    [[nodiscard]] WriteLease begin_write(const std::vector<std::string>& tags,
                                         const WriteLeaseOptions& options = {});
    /// Drops all objects, and returns how many. Unsent changes, rules and the request log stay.
    std::uint64_t clear(const ClearOptions& options = {});

    // Rules. The first three return a warning for each option that looks misspelt.

    /// Sets these options in the rule for this pattern, and leaves its others.
    std::vector<std::string> add_rule(const Rule& rule);
    /// Sets only those that the rule does not have yet.
    std::vector<std::string> extend_rule(const Rule& rule);
    std::vector<std::string> replace_rule(const Rule& rule);
    bool remove_rule(std::string_view pattern);
    [[nodiscard]] std::vector<Rule> rules();
    [[nodiscard]] std::vector<EffectiveOption> explain_rules(std::string_view id);
    /// The figures and the decision for an id, cached or not. Empty unless an `admission` rule applies to it.
    [[nodiscard]] std::optional<Admission> admission(std::string_view id);
    [[nodiscard]] RuleOrder rule_order();
    void set_rule_order(RuleOrder order);

    // The update server

    /// From now on puts and removals go to this server, and misses ask it. It needs no network, and
    /// costs nothing if the app has that server and credential already. The previous user's objects are hidden
    /// unless the server, which gets four seconds to answer, takes a new credential for that user's.
    void set_server(std::string_view url, const ServerOptions& options = {});
    /// Whether there was one. The objects stay. Throws Conflict while there are unsent changes or
    /// conflicts, unless forced.
    bool remove_server(bool force = false);
    [[nodiscard]] ServerStatus server_status();
    /// Whether the server's reports are arriving, so that no copy is outdated by more than moments.
    [[nodiscard]] bool coherent() { return server_status().coherent; }
    /// Sends changes and the request log, receives updates and completes the collections. Throws Offline if it
    /// cannot get through.
    SyncReport sync();
    /// The server's objects whose id matches an RE2 `pattern` anywhere, in byte order: the user's own and the
    /// published ones. It downloads none of them, and throws Offline if it cannot get through.
    [[nodiscard]] std::vector<RemoteInfo> list_remote(std::string_view pattern = {});
    [[nodiscard]] Page<RemoteInfo> list_remote_page(std::string_view pattern, const ListOptions& options = {});

    /// Oldest first.
    [[nodiscard]] std::vector<PendingChange> pending();
    /// Both throw NotFound if the id has no unsent change.
    void retry_change(std::string_view id);
    void discard_change(std::string_view id);

    /// Oldest first. An id can have several; the next two are about its latest, and throw NotFound without one.
    [[nodiscard]] std::vector<Conflict> conflicts();
    /// The losing version; empty if that was a removal.
    [[nodiscard]] std::optional<Object> read_conflict(std::string_view id);
    /// Keeping the loser makes it a new change, with all that is left of its atomic group. Giving it up leaves the
    /// rest of the group as conflicts. Returns how many conflicts the id still has.
    std::uint64_t resolve_conflict(std::string_view id, Side keep);

    /// The ids of the user's objects that this device has and a new or emptied server lacks. They stay readable,
    /// and safe from eviction, until the app sends or drops them.
    [[nodiscard]] std::vector<std::string> orphans();
    /// Both act on the orphans that match an RE2 `pattern` anywhere, and return how many that was.
    std::uint64_t send_orphans(std::string_view pattern = {});
    std::uint64_t drop_orphans(std::string_view pattern = {});
    /// Drops what `ServerStatus::hidden` counts, and returns how much that was.
    std::uint64_t drop_hidden();

    // Situations
    //
    // While a situation holds, its set is fetched in the background, and has the level of its key.
    // None of these needs a network.

    /// Takes the place of the key's earlier value. The key is "task", "location", "role" or one of the app's own.
    void set_context(std::string_view key, std::string_view value);
    /// Whether the key had a value.
    bool clear_context(std::string_view key);
    /// Has a situation hold by itself whenever the trigger applies.
    void follow_context(std::string_view key, std::string_view value, const Trigger& trigger);
    /// Without a value, all of the key. Returns whether there was one.
    bool unfollow_context(std::string_view key, std::string_view value = {});
    /// Highest level first.
    [[nodiscard]] std::vector<Situation> contexts();
    /// Gives a key of the app's own a level from 11 to 59. 0 removes the key, with its situations.
    void set_context_level(std::string_view key, int level);
    [[nodiscard]] std::map<std::string, int> context_levels();

    // Sets and snapshots

    using HoardObserver = std::function<void(const HoardStatus&)>;

    /// Adds ids and URLs to the device's set of this name, and does not wait for them.
    void hoard(std::string_view set, const std::vector<std::string>& ids, const HoardOptions& options = {});
    /// The same, and takes all others out.
    void replace_hoard(std::string_view set, const std::vector<std::string>& ids, const HoardOptions& options = {});
    /// Returns how many of them were in the device's set.
    std::uint64_t unhoard(std::string_view set, const std::vector<std::string>& ids);
    /// Removes the device's set; false if there is none. The objects stay, at the level that is left to them.
    bool drop_hoard(std::string_view set);
    [[nodiscard]] std::vector<SetMember> hoard_members(std::string_view set);

    /// Pins and fetches a group, in place of an earlier one of that name, and waits as await_hoard() does.
    /// It is complete only if the answer is `ready`; if not, it stays, and goes on when it can.
    [[nodiscard]] HoardStatus create_snapshot(std::string_view name, const std::vector<std::string>& ids,
                                              const HoardOptions& options = {},
                                              const HoardObserver& on_progress = {});
    bool remove_snapshot(std::string_view name);

    /// Of one set, or of all. Throws NotFound for a set that does not exist.
    [[nodiscard]] HoardStatus hoard_status(std::string_view set = {});
    /// The same once nothing is being fetched for it any more: it is ready, or cannot be now.
    [[nodiscard]] HoardStatus await_hoard(std::string_view set = {}, const HoardObserver& on_progress = {});
    /// Tries again what is missing, stale or has failed.
    void fetch_hoard(std::string_view set = {});
    /// Changes the settings that are given, and returns all.
    HoardSettings configure_hoard(const HoardSettings& changes = {});

    // Accounts. Any of the app's Caches can make these calls.

    /// Gives an account's background fetches their current credentials for one origin, and lets those go on that
    /// wait after a 401.
    void set_account(std::string_view name, const Credentials& credentials = {});
    /// Those that have objects, sets or credentials.
    [[nodiscard]] std::vector<AccountStatus> accounts();
    /// Logs out: erases all of the account's data, and ends what is under way for it. A Cache that has acted for it
    /// then fails with AccessDenied, until set_account(). Returns whether there was such an account.
    bool remove_account(std::string_view name);

    // The app

    /// Oldest first.
    [[nodiscard]] std::vector<Request> request_log();
    void erase_request_log();
    /// The budget, and the use of this user's apps.
    [[nodiscard]] Status status();

    /// The token, for handing to code that calls the bus itself.
    [[nodiscard]] std::string token();
    /// Revokes the token for a new one. The app's other processes pick that up by themselves.
    void rotate_token();
    /// The way back from AccessDenied when the token is lost: the app starts again, empty. Throws
    /// Conflict while the old token is in use or objects are pinned. Returns false, and erases
    /// nothing, if the token was not lost.
    bool recover_token();
    /// Keeps a token that an administrator has made for this app.
    void adopt_token(std::string_view token);

    // Without blocking
    //
    // These calls run one after another, in order, on a thread of the library. Their callbacks, and
    // those of watches, run only inside dispatch(), on the thread that calls it.

    /// Readable while dispatch() has something to do. Hand it to g_unix_fd_add() or QSocketNotifier.
    [[nodiscard]] int event_fd() const noexcept;
    /// Runs the callbacks that are due, waiting up to `wait` for the first; returns how many ran.
    std::size_t dispatch(Duration wait = {});

    void get_async(std::string id, Callback<std::optional<Object>> done, GetOptions options = {});
    void put_async(std::string id, std::string data, Callback<Info> done = {}, PutOptions options = {});
    void remove_async(std::string id, Callback<bool> done = {});
    /// Its wait for another's lease does not hold up later calls.
    void claim_async(std::string id, Callback<Claim> done, LeaseOptions options = {});

    /// Up to 32 run side by side, and hold up no later call. The observer's callbacks run inside
    /// dispatch() too, and the fetch waits for each.
    void fetch_async(std::string url, Callback<Response> done, FetchOptions options = {},
                     FetchObserver observer = {});

    /// Runs any calls, as `work(Cache&)`, and passes a Result of what that returns to `done`.
    template <class Work, class Done>
    void run_async(Work work, Done done) {
        using Returned = std::invoke_result_t<Work&, Cache&>;
        using Value = std::conditional_t<std::is_void_v<Returned>, std::monostate, Returned>;
        submit(
            [work = std::move(work), done](Cache& cache) mutable -> std::function<void()> {
                if constexpr (std::is_void_v<Returned>) {
                    work(cache);
                    return [done]() mutable { done(Result<Value>{Value{}}); };
                } else {
                    return [done, value = work(cache)]() mutable { done(Result<Value>{std::move(value)}); };
                }
            },
            [done](const Error& error) mutable { done(Result<Value>{error}); });
    }

    /// Calls `on_event` for this app's objects whose id matches `pattern`, whichever process changes them.
    Watch watch(std::function<void(const Event&)> on_event, std::string_view pattern = {});

private:
    /// A second handle for the library's own threads, which does not keep the state alive.
    explicit Cache(client::State& state) noexcept;

    /// `work` returns what dispatch() is to run; if it throws, dispatch() runs `failed` instead.
    void submit(std::function<std::function<void()>(Cache&)> work, std::function<void(const Error&)> failed);

    std::shared_ptr<client::State> state_;
};

} // namespace objectcache
