#pragma once

#include "store.hpp"

namespace objectcache::sql {

/// Calls a connection's replacement strategy, if it has one, and drops what that names.
class Replacement {
public:
    Replacement(Store& store, std::shared_ptr<ReplacementStrategy> strategy)
        : store_{store}, strategy_{std::move(strategy)} {}

    /// Does nothing once it has worked.
    void start();
    void add(Entry entry);
    void end();

private:
    void drop(const std::string& id);

    Store& store_;
    std::shared_ptr<ReplacementStrategy> strategy_;
    std::optional<std::vector<Entry>> content_;
};

} // namespace objectcache::sql
