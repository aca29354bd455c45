#pragma once

#include "http_client/exchange.hpp"
#include "transfer/spool.hpp"

namespace objectcache::transfer {

/// Where the bytes of one transfer come from: a web server, an update server or a multicast group. A source knows
/// its protocol. When it runs, how often it tries and who shares it is up to the Engine.
class Source {
public:
    enum class Progress {
        Waiting, ///< It calls `on_progress` when there is more.
        Moved,
        Complete,
    };

    virtual ~Source() = default;

    /// Begins a try, from where the last one ended. What it throws ends the transfer.
    virtual void connect(const http::ExchangeCallbacks& callbacks) = 0;
    /// Moves one piece of what has arrived into the spool. Throws if the try has failed.
    [[nodiscard]] virtual Progress advance() = 0;
    /// Ends the try, which has `failed` or is on a network that has changed, if another can go on from here.
    /// Otherwise it returns false.
    [[nodiscard]] virtual bool disconnect(bool failed) = 0;
    /// The last call, also for a source that never connected. `error` is null if the body is complete.
    virtual void end(const Error* error) = 0;

    /// Null until the source knows what the body is.
    [[nodiscard]] virtual Spool* spool() = 0;
};

} // namespace objectcache::transfer
