#pragma once

#include "system/event_loop.hpp"

#include <set>

namespace objectcache::transfer {

/// Makes the transfers that nobody is waiting for yield to those that somebody is. They stop reading,
/// and so their servers stop sending. One transfer that never ends must not starve them, so they still
/// get a tenth of the time.
class TransferThrottle {
public:
    /// One transfer's place on the network.
    class Flow {
    public:
        explicit Flow(TransferThrottle& throttle) : throttle_{throttle} {}
        Flow(const Flow&) = delete;
        Flow& operator=(const Flow&) = delete;
        ~Flow();

        void set_awaited(bool awaited);
        /// If so, `on_release` follows when that is over.
        [[nodiscard]] bool must_wait();

        system::Action on_release; ///< Runs on a turn of its own.

    private:
        TransferThrottle& throttle_;
        bool awaited_ = false;
    };

    explicit TransferThrottle(system::EventLoop& loop);

private:
    void release();

    std::size_t awaited_ = 0;
    std::set<Flow*> held_;
    system::Timer releaser_;
    system::Timer hold_limit_;
    system::Timer turn_; ///< Runs while the held ones have their share.
};

} // namespace objectcache::transfer
