#pragma once

// Reads and removals that may have to ask the app's server first. For an app without one, they are the cache's own.

#include "sync/server_bindings.hpp"

namespace objectcache::sync {

/// As Reads::get(). A miss stays one if the server cannot be reached, unless the options insist.
void get(const ServerBindings& servers, cache::App& app, const std::string& id, const GetOptions& options,
         cache::BodyForm form, bool counts, const base::Done<cache::Found>& done);

/// As Reads::get_many(), and marks as `remote` what the server is to be asked for.
[[nodiscard]] std::vector<cache::BatchAnswer> get_many_here(const ServerBindings& servers, cache::App& app,
                                                            const std::vector<std::string>& ids,
                                                            const GetOptions& options, bool counts);
/// The same, and asks it. What is still `remote` then could neither be stored nor put into a batch.
void get_many(const ServerBindings& servers, cache::App& app, std::vector<std::string> ids,
              const GetOptions& options, bool counts, base::Done<std::vector<cache::BatchAnswer>> done);

/// As Removals::remove(). Of an object that the device has never seen, it learns the version first.
void remove(const ServerBindings& servers, cache::App& app, const std::string& id,
            std::optional<Version> if_version, cache::Removals::Reach reach, const cache::Removals::Done& done);

} // namespace objectcache::sync
