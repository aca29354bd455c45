#include "replacement.hpp"

#include "base/outcome.hpp"
#include "protocol/prefix.hpp"

namespace objectcache::sql {

void Replacement::start() {
    if (!strategy_ || content_) return;
    const auto found =
        base::attempt([&] { return protocol::objects_with_prefix(store_.cache(), store_.prefix(), true); });
    if (!found.ok()) return;
    content_.emplace();
    for (const Info& info : found.value()) content_->push_back({info.id, info.size});
    for (const Entry& entry : strategy_->start(*content_)) drop(entry.id);
}

void Replacement::add(Entry entry) {
    if (!content_) return;
    std::erase_if(*content_, [&](const Entry& old) { return old.id == entry.id; });
    const auto victim = strategy_->new_entry(*content_, entry);
    content_->push_back(std::move(entry));
    if (victim) drop(victim->id);
}

void Replacement::end() {
    if (content_ && strategy_->end())
        for (const Entry& entry : *content_) store_.remove(entry.id);
    content_.reset();
}

void Replacement::drop(const std::string& id) {
    if (std::erase_if(*content_, [&](const Entry& entry) { return entry.id == id; }) != 0) store_.remove(id);
}

} // namespace objectcache::sql
