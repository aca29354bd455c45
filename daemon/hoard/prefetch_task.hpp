#pragma once

#include "cache/app.hpp"
#include "hoard/hoard_policy.hpp"
#include "hoard/prefetch_target.hpp"
#include "http/prefetch.hpp"
#include "http/responses.hpp"
#include "sync/server_bindings.hpp"
#include "transfer/throttle.hpp"

namespace objectcache::hoard {

/// One object on its way. Destroying it stops that, and keeps what can be resumed.
class PrefetchTask {
public:
    PrefetchTask() = default;
    PrefetchTask(const PrefetchTask&) = delete;
    PrefetchTask& operator=(const PrefetchTask&) = delete;
    virtual ~PrefetchTask() = default;

    /// Empty while it is under way. A failure that may pass is Offline.
    [[nodiscard]] virtual std::optional<Result<base::Nothing>> outcome() const = 0;
    /// Whether it has failed without any answer, so that others from the same origin would too.
    [[nodiscard]] virtual bool was_unreachable() const = 0;
    [[nodiscard]] virtual std::uint64_t received() const = 0;
    /// As far as that is known by now.
    [[nodiscard]] virtual std::uint64_t size() const = 0;
};

/// Starts one app's prefetches, from the web or from its server.
class Prefetcher {
public:
    Prefetcher(cache::App& app, http::Responses& responses, http::Downloads& downloads,
               http::CredentialSource& credentials, transfer::TransferThrottle& throttle,
               const sync::ServerBindings& servers, const HoardPolicy& policy)
        : app_{app}, responses_{responses}, downloads_{downloads},
          credentials_{credentials}, throttle_{throttle}, servers_{servers}, policy_{policy} {}

    /// A failure to start is the task's outcome. `on_progress` may only arrange for the task to be looked at later.
    [[nodiscard]] std::unique_ptr<PrefetchTask>
    start(const PrefetchTarget& target, const system::Action& on_progress, std::uint64_t largest = UINT64_MAX);
    /// Says when prefetches must wait for transfers that somebody needs now.
    [[nodiscard]] transfer::TransferThrottle& throttle() const { return throttle_; }

private:
    cache::App& app_;
    http::Responses& responses_;
    http::Downloads& downloads_;
    http::CredentialSource& credentials_;
    transfer::TransferThrottle& throttle_;
    const sync::ServerBindings& servers_;
    const HoardPolicy& policy_;
};

[[nodiscard]] Error absent_on_server();

} // namespace objectcache::hoard
