#pragma once

#include "bus/incoming.hpp"
#include "store/directory.hpp"

#include <map>

namespace objectcache::bus {

/// Decides who may administer the cache: root, whoever can read the store's key file (and so could
/// read the store itself), and on the system bus whoever polkit allows.
class Authorizer {
public:
    Authorizer(wire::Connection& connection, const store::Directory& state, bool ask_polkit);

    [[nodiscard]] const std::string& key_file() const { return key_file_; }

    /// Runs `proceed` now or later if the caller may do `action`. A refusal, or what `proceed` throws,
    /// answers the call.
    void authorise(const Incoming& incoming, const char* action, std::string_view key, system::Action proceed);

private:
    wire::Connection& connection_;
    bool ask_polkit_;
    std::string key_file_;
    std::string key_;                                    ///< Empty if the file could not be written.
    std::multimap<std::uint32_t, base::Handle> pending_; ///< The calls to polkit, by uid.
};

} // namespace objectcache::bus
