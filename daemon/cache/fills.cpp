#include "cache/fills.hpp"

#include "protocol/accounts.hpp"
#include "protocol/tags.hpp"

#include <algorithm>
#include <utility>

namespace objectcache::cache {
namespace {

/// A fill that sees more invalidations than this is taken to be overtaken by one of them.
constexpr std::size_t remembered_invalidations = 1024;

} // namespace

void Fills::overtake_if(store::AppKey app, const std::function<bool(Fill&)>& test) {
    const auto found = fills_.find(app);
    if (found == fills_.end()) return;
    std::vector<std::function<void()>> reactions; // They add and remove fills, so they run afterwards.
    for (Fill* fill : found->second) {
        if (!test(*fill) || std::exchange(fill->overtaken_, true)) continue;
        if (fill->on_overtaken_) reactions.push_back(fill->on_overtaken_);
    }
    for (const auto& react : reactions) react();
}

void Fills::overtake(store::AppKey app, std::string_view id, std::uint64_t began) {
    overtake_if(app, [&](Fill& fill) {
        const bool hit = fill.began_ < began && fill.id_ == id;
        fill.replaced_ = fill.replaced_ || hit;
        return hit;
    });
}

void Fills::overtake_all(store::AppKey app) {
    overtake_if(app, [](const Fill&) { return true; });
}

void Fills::overtake_account(store::AppKey app, std::string_view account) {
    overtake_if(app, [&](const Fill& fill) { return protocol::account_of(fill.id_) == account; });
}

void Fills::invalidate(store::AppKey app, const std::vector<std::string>& tags) {
    const auto shared = std::make_shared<const std::vector<std::string>>(tags);
    overtake_if(app, [&](Fill& fill) {
        if (!fill.overtaken_) fill.invalidations_.push_back(shared);
        return fill.invalidations_.size() > remembered_invalidations;
    });
}

Fill::Fill(Fills& fills, store::AppKey app, std::string id, std::uint64_t began, std::function<void()> on_overtaken)
    : fills_{fills}, app_{app}, id_{std::move(id)}, began_{began}, on_overtaken_{std::move(on_overtaken)} {
    fills_.fills_[app_].push_back(this);
}

Fill::~Fill() {
    auto& siblings = fills_.fills_[app_];
    std::erase(siblings, this);
    if (siblings.empty()) fills_.fills_.erase(app_);
}

bool Fill::may_store(const std::vector<std::string>& tags) const {
    return !overtaken_ && std::none_of(invalidations_.begin(), invalidations_.end(), [&](const auto& dropped) {
        return protocol::any_tags_match(*dropped, tags);
    });
}

} // namespace objectcache::cache
