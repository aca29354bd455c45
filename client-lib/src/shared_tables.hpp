#pragma once

#include "base/descriptor.hpp"
#include "protocol/description.hpp"
#include "protocol/hot_table.hpp"
#include "wire/codec.hpp"

#include <memory>

namespace objectcache::client {

/// An app's generation counters and hot table in one run of the daemon, mapped read-only.
class SharedTables {
public:
    struct Hot {
        protocol::Description description; ///< Its time left counts from `now`.
        std::string bytes;
    };

    /// Reads the answer to WarmReads.Attach, which was asked at that uptime. Null if its layout is unknown.
    static std::shared_ptr<const SharedTables> from_reply(wire::Reader in, std::chrono::nanoseconds asked);

    SharedTables(int generations, int liveness, base::Descriptor pipe);

    [[nodiscard]] bool is_live() const noexcept { return daemon_lives() && table().retired.load() == 0; }
    [[nodiscard]] bool is_current(protocol::Stamp stamp) const noexcept {
        return table().is_current(stamp) && daemon_lives();
    }
    /// Empty unless the hot table has it, and it is still right at the uptime `now`.
    [[nodiscard]] std::optional<Hot> find_hot(std::string_view id, std::chrono::nanoseconds now) const;

private:
    [[nodiscard]] const protocol::GenerationTable& table() const noexcept {
        return *static_cast<const protocol::GenerationTable*>(generations_.data());
    }
    [[nodiscard]] bool daemon_lives() const noexcept {
        return static_cast<const protocol::Liveness*>(liveness_.data())->is_alive() && (!pipe_ || pipe_is_open());
    }
    [[nodiscard]] bool pipe_is_open() const noexcept;

    base::Mapping generations_;
    base::Mapping liveness_;
    base::Descriptor pipe_;
    std::optional<base::Mapping> hot_;
    /// At most what our uptime is ahead of the daemon's, which can be in another time namespace.
    std::chrono::nanoseconds lead_{};
};

} // namespace objectcache::client
