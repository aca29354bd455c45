#pragma once

#include "callback_queue.hpp"
#include "protocol/description.hpp"
#include "session.hpp"
#include "warm_cache.hpp"
#include "watcher.hpp"
#include "wire/records.hpp"
#include "worker_thread.hpp"

namespace objectcache::client {

/// All that stands behind one Cache.
struct State {
    State(std::string_view app_id, const CacheOptions& options);
    State(const State&) = delete;
    State& operator=(const State&) = delete;
    ~State();

    /// Null if there are to be no warm reads.
    [[nodiscard]] std::shared_ptr<const SharedTables> attach();
    /// Keeps the daemon's answer to a request made at the uptime `asked`, if it may be kept.
    /// `attachment` must be from before the request.
    void keep_warm(std::shared_ptr<const Body> body, const protocol::Description& description,
                   const std::shared_ptr<const SharedTables>& attachment, std::chrono::nanoseconds asked);
    /// Null unless another of the app's processes has read it lately.
    [[nodiscard]] std::shared_ptr<const Body> find_hot(std::string_view id);
    /// A file up to this size is copied into memory, so that holding many objects takes no descriptors.
    [[nodiscard]] std::uint64_t largest_in_memory() const;
    /// Tells the daemon of the warm reads so far; false if there were none. Whatever may evict, or
    /// shows statistics, does this first.
    bool report_hits() noexcept;
    [[nodiscard]] std::shared_ptr<Watcher> watcher();

    WarmCache warm;
    const std::shared_ptr<Session> session;
    /// Shared with dispatch(), since a callback may destroy this state.
    const std::shared_ptr<CallbackQueue> callbacks = std::make_shared<CallbackQueue>();
    WorkerThread background;
    std::atomic<std::uint64_t> last_transfer = 0;

private:
    std::mutex attachment_mutex_;
    std::shared_ptr<const SharedTables> attachment_;
    bool attachable_;
    std::mutex watcher_mutex_;
    std::shared_ptr<Watcher> watcher_;
};

/// Stores bytes from memory; `lease` is 0 for none. The outcomes of `also` are not told.
Info put_bytes(Session& session, std::string_view id, std::string_view data, const PutOptions& options,
               std::uint64_t lease = 0, std::span<const BatchPut> also = {});
[[nodiscard]] Info read_info(const Reply& reply, std::string_view id);

/// What a reply that is one `a{sv}` holds.
template <class Value>
Value value_in(const Reply& reply) {
    wire::Reader in = reply.body();
    return wire::read_options<Value>(in);
}

/// Collects the items of every page that `fetch(ListOptions)` gives.
template <class Item, class FetchPage>
std::vector<Item> all_pages(FetchPage fetch) {
    std::vector<Item> items;
    ListOptions options;
    do {
        Page<Item> page = fetch(options);
        std::move(page.items.begin(), page.items.end(), std::back_inserter(items));
        options.after = std::move(page.next);
    } while (!options.after.empty());
    return items;
}

} // namespace objectcache::client
