#pragma once

#include "store/database.hpp"
#include "store/directory.hpp"
#include "store/syncer.hpp"

#include <tuple>

namespace objectcache::store {

/// A durable database whose file exists only once something was written. A commit survives the daemon's death when
/// it returns, and a power cut after the next sync(). A file that is damaged, or another registry's, is set aside.
class LazyDatabase : public Database {
public:
    /// What differs between its owners.
    struct Options {
        std::string file;
        std::string loss;     ///< What it costs if the file is set aside, for the log.
        std::string folder{}; ///< Of files that its rows name. It is set aside with the database.
        /// Runs as the last step of opening.
        system::Action load{};
        /// Runs as a sync begins. What it returns runs once that has succeeded.
        std::function<system::Action()> on_sync{};
    };

    /// Touches no file. `store_id` is the registry's.
    LazyDatabase(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
                 system::EventLoop& loop, Options options);

    void open_if_present();
    /// Opens and migrates it, or creates it, unless it is open.
    void ensure_open();
    [[nodiscard]] bool is_open() const { return open_; }
    [[nodiscard]] bool was_set_aside() const { return set_aside_; }

    /// Runs `work` in a transaction, or as part of the one that is running. If the transaction fails, `state` gets
    /// its old values back, which a failing disk could not supply.
    template <class... State>
    void change(const system::Action& work, State&... state) {
        if (in_change_) return work();
        ensure_open();
        std::tuple<State...> before{state...};
        try {
            commit_change(work);
        } catch (...) {
            in_change_ = false;
            std::tie(state...) = std::move(before);
            throw;
        }
    }

    /// Calls `done` once all that change() has done so far is on disk.
    void sync(base::Done<base::Nothing> done);
    /// The same, on the loop.
    void sync_now() {
        if (synced_ != changes_) syncer_.sync_now();
    }
    [[nodiscard]] std::uint64_t disk_bytes();

private:
    [[nodiscard]] std::vector<std::string> files() const;
    void open_checked();
    void commit_change(const system::Action& work);
    [[nodiscard]] Syncer::Job sync_job();

    std::shared_ptr<const Directory> directory_;
    const Schema& schema_;
    std::string store_id_;
    Options options_;
    std::string log_ = options_.file + "-wal";
    bool open_ = false;
    bool set_aside_ = false;
    bool in_change_ = false;
    std::uint64_t changes_ = 0;
    std::uint64_t synced_ = 0;
    Syncer syncer_;
};

} // namespace objectcache::store
