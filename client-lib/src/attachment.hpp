#pragma once

#include "protocol/descriptor.hpp"
#include "protocol/generations.hpp"
#include "wire/codec.hpp"

#include <memory>

namespace objectcache::client {

/// An app's generation counters in one run of the daemon, mapped read-only.
class Attachment {
public:
    /// Reads the answer to WarmReads.Attach; null if its layout is unknown.
    static std::shared_ptr<const Attachment> from_reply(wire::Reader in);

    Attachment(int generations, int lifeline, protocol::Descriptor pipe);

    [[nodiscard]] bool is_live() const noexcept { return daemon_lives() && table().retired.load() == 0; }
    [[nodiscard]] bool is_current(protocol::Stamp stamp) const noexcept {
        return table().is_current(stamp) && daemon_lives();
    }

private:
    [[nodiscard]] const protocol::GenerationTable& table() const noexcept {
        return *static_cast<const protocol::GenerationTable*>(generations_.data());
    }
    [[nodiscard]] bool daemon_lives() const noexcept {
        return static_cast<const protocol::Lifeline*>(lifeline_.data())->is_alive() && (!pipe_ || pipe_is_open());
    }
    [[nodiscard]] bool pipe_is_open() const noexcept;

    protocol::Mapping generations_;
    protocol::Mapping lifeline_;
    protocol::Descriptor pipe_;
};

} // namespace objectcache::client
