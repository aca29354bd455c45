#include "store/store_monitor.hpp"

#include "base/log.hpp"
#include "store/set_aside.hpp"

#include <algorithm>

namespace objectcache::store {

std::optional<std::string> StoreMonitor::reason_to_reopen() {
    if (std::any_of(durable_.begin(), durable_.end(), [](const Database* each) { return each->has_met_damage(); }))
        base::best_effort("check the store for damage", [&] { (void)find_damage(); });
    if (reopen_reason_) return reopen_reason_;
    const auto change = directory_.last_change();
    if (!change) return reopen_reason_ = "the store's folder has been removed";

    // Two changes within one tick of the kernel's clock have the same time.
    const auto now = std::chrono::steady_clock::now();
    if (std::exchange(last_change_, *change) != *change) settled_ = now + std::chrono::milliseconds{20};
    else if (settled_ == decltype(settled_){}) return std::nullopt;
    else if (now > settled_) settled_ = {};

    std::set<std::string> present;
    const bool listed = base::best_effort(
        "list the store's folder",
        [&] {
            directory_.for_each([&](const std::string& name) {
                const bool is_open = name.ends_with(".db") || name.ends_with(".db-wal") ||
                                     name == "content.journal" || name == "blobs" || name == "outbox";
                if (is_open && !name.starts_with(set_aside_prefix)) present.insert(name);
            });
        },
        base::Severity::Debug);
    if (!listed) return std::nullopt;
    for (const Database* database : durable_) // One may have come and gone since the last look.
        if (const auto name = database->file_name()) seen_.insert({*name, *name + "-wal"});
    for (const std::string& name : seen_)
        if (!present.contains(name)) reopen_reason_ = name + " has been removed from the store";
    seen_ = std::move(present);
    return reopen_reason_;
}

std::vector<std::string> StoreMonitor::find_damage() {
    std::vector<std::string> names;
    for (Database* database : durable_)
        if (auto name = database->find_damage()) reopen_reason_ = names.emplace_back(*name) + " is damaged";
    has_found_damage_ = has_found_damage_ || !names.empty();
    return names;
}

void StoreMonitor::checkpoint() noexcept {
    if (has_found_damage_) return; // It is set aside as it is.
    for (Database* database : durable_) database->checkpoint();
}

} // namespace objectcache::store
