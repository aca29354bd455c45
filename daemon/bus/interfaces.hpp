#pragma once

// One function, and one source file, for each interface in dbus-interfaces/. The arguments must outlive the result.

#include "bus/skeleton.hpp"
#include "cache/liveness.hpp"
#include "system/clock.hpp"

namespace objectcache::cache {
class Apps;
class GroupCommits;
class Leases;
class ObjectStore;
class Reads;
class ReadThrough;
class Registrations;
class Removals;
class RequestLog;
class RuleChanges;
class StreamedPuts;
class Verifier;
class Watches;
class WriteLeases;
class Writes;
} // namespace objectcache::cache
namespace objectcache::hoard {
class Accounts;
class Hoards;
} // namespace objectcache::hoard
namespace objectcache::http {
class Fetcher;
} // namespace objectcache::http
namespace objectcache::sync {
class OutboxActions;
class ServerBindings;
} // namespace objectcache::sync

namespace objectcache::bus {

class Authorizer;

[[nodiscard]] std::shared_ptr<Skeleton> accounts_handlers(hoard::Accounts& accounts);
[[nodiscard]] std::shared_ptr<Skeleton> admin_handlers(Authorizer& authorizer, cache::Registrations& registrations,
                                                       cache::Verifier& verifier, cache::ObjectStore& store);
[[nodiscard]] std::shared_ptr<Skeleton> apps_handlers(cache::Registrations& registrations,
                                                      const std::string& store_id);
[[nodiscard]] std::shared_ptr<Skeleton> hoard_handlers(hoard::Hoards& hoards);
[[nodiscard]] std::shared_ptr<Skeleton> http_handlers(http::Fetcher& fetcher);
[[nodiscard]] std::shared_ptr<Skeleton> leases_handlers(cache::Leases& leases, cache::WriteLeases& write_leases);
[[nodiscard]] std::shared_ptr<Skeleton> log_handlers(cache::RequestLog& log);
[[nodiscard]] std::shared_ptr<Skeleton> objects_handlers(cache::Reads& reads, cache::Writes& writes,
                                                         cache::StreamedPuts& streamed_puts,
                                                         cache::GroupCommits& groups, cache::Removals& removals,
                                                         cache::ReadThrough& read_through);
[[nodiscard]] std::shared_ptr<Skeleton> packed_handlers(cache::Writes& writes, cache::ReadThrough& read_through,
                                                        const system::Clock& clock);
[[nodiscard]] std::shared_ptr<Skeleton> rules_handlers(cache::RuleChanges& rule_changes);
[[nodiscard]] std::shared_ptr<Skeleton> sync_handlers(sync::ServerBindings& servers, sync::OutboxActions& outbox);
[[nodiscard]] std::shared_ptr<Skeleton> warm_reads_handlers(cache::Apps& apps, cache::Reads& reads,
                                                            const cache::Liveness& liveness,
                                                            const system::Clock& clock);
[[nodiscard]] std::shared_ptr<Skeleton> watch_handlers(cache::Watches& watches);

} // namespace objectcache::bus
