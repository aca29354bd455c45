#pragma once

#include "support/catch.hpp"
#include "support/sandbox.hpp"

#include <objectcache/cache.hpp>

#include <csignal>

namespace objectcache::testing {

/// A private service with a client of it.
struct Served : PrivateService {
    using PrivateService::PrivateService;

    [[nodiscard]] CacheOptions options() const { return {.bus = address(), .token_dir = token_dir()}; }
    [[nodiscard]] Cache open(const std::string& app_id = "test") const { return Cache{app_id, options()}; }

    void kill_and_restart() {
        stop_daemon(SIGKILL);
        start_daemon();
    }

    Cache cache = open();
};

/// The object's bytes, or "(miss)".
inline std::string text_of(const std::optional<Object>& object) {
    return object ? std::string{object->text()} : "(miss)";
}

} // namespace objectcache::testing
