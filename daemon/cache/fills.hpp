#pragma once

#include "store/record.hpp"

#include <functional>
#include <map>
#include <memory>

namespace objectcache::cache {

class Fill;

/// The values that are on their way into the cache, under a lease or through a descriptor. Each
/// learns what happens to its object meanwhile, so that it never stores a value that was overtaken.
class Fills {
public:
    /// For what arrives from elsewhere: it overtakes leases, and no client's transfer.
    static constexpr std::uint64_t earliest = 1;

    /// A write or removal of `id`. Transfers that began after `began` come later than it, and stand.
    void overtake(store::AppKey app, std::string_view id, std::uint64_t began = UINT64_MAX);
    void overtake_all(store::AppKey app);
    void overtake_account(store::AppKey app, std::string_view account);
    void invalidate(store::AppKey app, const std::vector<std::string>& tags);

    /// A number for Fill's `began`, higher than all before it.
    [[nodiscard]] std::uint64_t now() { return ++clock_; }

private:
    friend class Fill;

    void overtake_if(store::AppKey app, const std::function<bool(Fill&)>& test);

    std::map<store::AppKey, std::vector<Fill*>> fills_;
    std::uint64_t clock_ = earliest;
};

class Fill {
public:
    /// A fill with `began` 0 is overtaken by every write. `on_overtaken` may destroy this fill.
    Fill(Fills& fills, store::AppKey app, std::string id, std::uint64_t began, std::function<void()> on_overtaken);
    Fill(const Fill&) = delete;
    Fill& operator=(const Fill&) = delete;
    ~Fill();

    [[nodiscard]] std::uint64_t began() const { return began_; }
    /// Whether a value with these tags may still be stored. They are often known only at the end.
    [[nodiscard]] bool may_store(const std::vector<std::string>& tags) const;

    /// Whether it was a write or removal of its id that overtook it.
    [[nodiscard]] bool replaced() const { return replaced_; }

private:
    friend class Fills;

    Fills& fills_;
    store::AppKey app_;
    std::string id_;
    std::uint64_t began_;
    std::function<void()> on_overtaken_;
    std::vector<std::shared_ptr<const std::vector<std::string>>> invalidations_;
    bool overtaken_ = false;
    bool replaced_ = false;
};

} // namespace objectcache::cache
