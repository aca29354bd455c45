#pragma once

#include "base/descriptor.hpp"

#include <filesystem>
#include <optional>
#include <string>

namespace objectcache::client {

/// Where one app keeps its token for one store.
///
/// The client chooses each token and writes it down before the daemon hears of it: first as the
/// pending one, which becomes the current one when the daemon has accepted it. So whenever a process
/// dies, the token that the daemon knows is in one of the two files.
class TokenFile {
public:
    /// An empty `folder` is $XDG_STATE_HOME/objectcache.
    TokenFile(const std::string& folder, const std::string& store_id, const std::string& app_id);

    /// Keeps the user's other processes from changing the files while the result lives.
    [[nodiscard]] base::Descriptor lock() const;

    [[nodiscard]] std::optional<std::string> current() const { return read(current_); }
    [[nodiscard]] std::optional<std::string> pending() const { return read(pending_); }

    // These need the lock.
    void propose(const std::string& token) const;
    void accept_pending() const;
    void drop_pending() const;

    /// Empty if the file is missing or holds no token.
    [[nodiscard]] static std::optional<std::string> read(const std::filesystem::path& path);

private:
    std::filesystem::path folder_;
    std::filesystem::path current_;
    std::filesystem::path pending_;
};

} // namespace objectcache::client
