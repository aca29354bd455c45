#pragma once

#include "cache/apps.hpp"
#include "cache/watches.hpp"
#include "replacement/eviction_index.hpp"
#include "store/content_store.hpp"
#include "store/sets.hpp"

namespace objectcache::cache {

/// The stored objects. Every change goes through here, which keeps the store, the replacement
/// order, the generation counters and the watchers in step.
class ObjectStore {
public:
    ObjectStore(store::ContentStore& content, store::Sets& sets, Apps& apps, Watches& watches,
                const system::Clock& clock, std::string_view policy);

    /// Runs `work`, which is all that may use the store, and publishes its changes. If the store
    /// fails, it goes back to what was last published. A damaged store is emptied and `work` runs again.
    template <class Work>
    auto use(Work&& work) {
        for (bool first = true;; first = false) {
            auto outcome = base::attempt([&] { return noting_failure(work); });
            if (!failure_) finish_use();
            if (!failure_) return std::move(outcome.value());
            const store::Failure failure = *std::exchange(failure_, std::nullopt);
            const bool was_open = std::exchange(open_, false);
            recover(failure);
            if (!first || (was_open && !failure.damaged())) throw Error{failure.code(), failure.what()};
        }
    }

    /// Call it for everything that comes in, so that what that changes is saved soon.
    void note_activity() const { activity.emit(); }
    base::Signal<> activity;
    /// use(), for work that no client has called for.
    template <class Work>
    auto use_in_background(Work&& work) {
        note_activity();
        return use(work);
    }

    /// A listener runs as inside use(), whenever the store has gone back to an earlier state.
    base::Signal<> reopened;
    /// The apps that had records of unsent changes when the store was opened.
    [[nodiscard]] const std::set<store::AppKey>& apps_found_unsent() const { return found_unsent_; }

    /// A listener hears, inside use(), of each current version that is dropped, and may only take notes.
    base::Signal<App&, const store::Record&, std::optional<Event::Kind>> dropped;

    /// The same for each that is marked as outdated.
    base::Signal<App&, const store::Record&> marked_outdated;

    /// The app's rules for an object, with the level raised to what it inherits.
    [[nodiscard]] rules::Options rules_for(App& app, std::string_view id, const store::ResponseInfo& origin);
    /// The level that resource sets give an object, and links a response; 0 if they give none.
    [[nodiscard]] int inherited_level(const App& app, std::string_view id, const store::ResponseInfo& origin);
    /// A listener is to update the level of this id, since a link to it has changed. It runs at the end of use().
    base::Signal<App&, const std::string&> link_changed;

    [[nodiscard]] store::Sets& sets() { return sets_; }
    [[nodiscard]] store::ContentStore& content() { return content_; }
    [[nodiscard]] const store::ObjectTable& table() const { return content_.objects(); }
    [[nodiscard]] replacement::EvictionIndex& eviction_index() { return load_all(), index_; }
    /// Counts reads of a record that find() has given.
    void note_use(store::Slot slot, std::uint64_t count = 1);
    void note_miss(const App& app, std::string_view id);

    // A large store's replacement order is loaded in slices, while reads are served. Whatever needs all of it
    // loads the rest at once.
    [[nodiscard]] bool is_loading() const { return loading_.has_value(); }
    /// True after the last.
    bool load_slice();
    /// The cost of all objects that are loaded.
    [[nodiscard]] std::uint64_t loaded_bytes() const { return index_.total_bytes(); }
    /// How often damage has cost all of the content.
    [[nodiscard]] unsigned discards() const { return discards_; }

    [[nodiscard]] store::Instant now();
    [[nodiscard]] Duration uptime() const { return clock_.uptime(); }
    [[nodiscard]] Time wall() const { return clock_.wall(); }

    /// Stores a new version. `old` is the current one, if any: it is overwritten, or kept as an earlier one.
    void write(App& app, store::Record& record, std::string_view body, const store::Record* old, bool keep_old);
    /// Saves changes to a record that leave its bytes and version.
    void amend(App& app, store::Record& record);
    /// `event` is announced if the record is the current version.
    void drop(const store::Record& record, std::optional<Event::Kind> event);
    /// Keeps a copy readable as stale. Watchers hear that it is invalidated.
    void mark_outdated(App& app, store::Record record);
    void evict(store::Slot slot);
    /// The record in a slot that an index or the replacement order named. Without one, the store is damaged.
    [[nodiscard]] store::Record record_at(store::Slot slot) const;
    /// The same check for a slot whose record is not needed.
    void expect(store::Slot slot) const;
    /// The current version, or a given one.
    [[nodiscard]] std::optional<store::Record> find(const App& app, std::string_view id,
                                                    std::optional<Version> version = {}) const;

    /// The current versions of the variants of `id`.
    [[nodiscard]] std::vector<store::Record> variants(store::AppKey app, std::string_view id) const;

    /// Those, and the id's own.
    [[nodiscard]] std::vector<store::Record> with_variants(const App& app, std::string_view id) const;

    /// The records that a link leads to.
    [[nodiscard]] std::vector<store::Record> targets_of(const App& app, const store::Record& link) const;
    /// Whether nothing but links with this subject asks for a record to be kept.
    [[nodiscard]] bool is_only_target_of(App& app, const store::Record& record, std::string_view subject);

    /// The part of all costs that is in files.
    [[nodiscard]] std::uint64_t file_bytes() const { return file_bytes_; }
    /// Grows by the cost of all that is written or dropped.
    [[nodiscard]] std::uint64_t turnover() const { return turnover_; }

    /// Notes that an object was found expired, which a later restart must not undo.
    void note_expiry(store::Instant expiry) { anchor_outdated_ = anchor_outdated_ || expiry > anchored_; }
    [[nodiscard]] bool anchor_outdated() const { return anchor_outdated_; }
    /// Commits, together with the time.
    void commit();

private:
    struct Loading {
        store::Slot next = 0;
        std::vector<store::BlobId> blobs{};
        std::vector<std::pair<store::Slot, std::uint64_t>> uses{};
    };

    template <class Work>
    auto noting_failure(Work&& work) {
        try {
            return work();
        } catch (const store::Failure& failure) {
            failure_ = failure;
            throw;
        }
    }
    /// Leaves a Failure in `failure_`.
    void finish_use();
    void recover(const store::Failure& failure);
    void open(bool discard);
    void load();
    void load_all() {
        while (!load_slice()) {
        }
    }
    void account(const store::Record& record, int sign);
    void note_link(const store::Record& record);

    store::ContentStore& content_;
    store::Sets& sets_;
    Apps& apps_;
    Watches& watches_;
    const system::Clock& clock_;
    replacement::EvictionIndex index_;
    std::optional<store::Timeline> timeline_;
    std::optional<store::Failure> failure_;
    base::Handle clock_set_;
    std::set<store::AppKey> found_unsent_;
    std::set<std::pair<store::AppKey, std::string>> changed_targets_;
    std::optional<Loading> loading_;
    unsigned discards_ = 0;
    bool is_starting_ = true;
    bool open_ = false;
    bool clock_was_set_ = false;
    bool anchor_outdated_ = false;
    store::Instant anchored_{};
    std::uint64_t file_bytes_ = 0;
    std::uint64_t turnover_ = 0;
};

} // namespace objectcache::cache
