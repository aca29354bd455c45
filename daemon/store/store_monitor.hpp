#pragma once

#include "store/database.hpp"
#include "store/directory.hpp"

#include <set>
#include <vector>

namespace objectcache::store {

/// Notices when the store cannot go on as it is: open files stay usable after someone has removed them, and what is
/// then written to them is lost.
class StoreMonitor {
public:
    StoreMonitor(const Directory& directory, std::vector<Database*> durable)
        : directory_{directory}, durable_{std::move(durable)} {}

    /// Why it must be opened afresh, if it must. Usually one system call.
    [[nodiscard]] std::optional<std::string> reason_to_reopen();
    /// Reads all of the durable databases, and names the damaged ones.
    [[nodiscard]] std::vector<std::string> find_damage();
    /// So that each is whole without its log.
    void checkpoint() noexcept;

private:
    const Directory& directory_;
    std::vector<Database*> durable_;
    std::set<std::string> seen_;
    std::int64_t last_change_ = -1;
    std::chrono::steady_clock::time_point settled_{};
    std::optional<std::string> reopen_reason_;
    bool has_found_damage_ = false;
};

} // namespace objectcache::store
