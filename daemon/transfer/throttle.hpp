#pragma once

#include "system/event_loop.hpp"

#include <set>

namespace objectcache::http {

/// Makes the transfers that nobody is waiting for yield to those that somebody is. They stop reading,
/// and so their servers stop sending. One transfer that never ends must not starve them, so they still
/// get a tenth of the time.
class Traffic {
public:
    /// One transfer's place on the network.
    class Lane {
    public:
        explicit Lane(Traffic& traffic) : traffic_{traffic} {}
        Lane(const Lane&) = delete;
        Lane& operator=(const Lane&) = delete;
        ~Lane();

        void set_awaited(bool awaited);
        /// If so, `on_release` follows when that is over.
        [[nodiscard]] bool must_wait();

        system::Action on_release; ///< Runs on a turn of its own.

    private:
        Traffic& traffic_;
        bool awaited_ = false;
    };

    explicit Traffic(system::EventLoop& loop);

private:
    void release();

    std::size_t awaited_ = 0;
    std::set<Lane*> held_;
    system::Timer releaser_;
    system::Timer patience_;
    system::Timer turn_; ///< Runs while the held ones have their share.
};

} // namespace objectcache::http
