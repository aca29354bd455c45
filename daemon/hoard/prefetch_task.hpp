#pragma once

#include "hoard/member_status.hpp"
#include "http/prefetch.hpp"

namespace objectcache::hoard {

/// Fetches one object ahead, from the web or from the app's server. Destroying it stops that, and keeps
/// what can be resumed.
class PrefetchTask {
public:
    /// `on_news` may only note that there is some.
    PrefetchTask(Hoard& hoard, const Target& target, system::Action on_news, std::uint64_t largest = UINT64_MAX);
    PrefetchTask(const PrefetchTask&) = delete;
    PrefetchTask& operator=(const PrefetchTask&) = delete;
    ~PrefetchTask();

    /// Empty while it is under way. A failure that may pass is Offline.
    [[nodiscard]] std::optional<Result<base::Nothing>> outcome() const;
    /// Whether it has failed without any answer, so that its neighbours would too.
    [[nodiscard]] bool found_nobody() const;
    [[nodiscard]] std::uint64_t received() const;
    /// As far as that is known by now.
    [[nodiscard]] std::uint64_t size() const { return prefetch_ ? prefetch_->size() : size_; }

private:
    Hoard& hoard_;
    std::string id_;
    std::uint64_t size_;
    std::optional<http::Prefetch> prefetch_;
    std::optional<Result<base::Nothing>> outcome_;
    bool unanswered_ = false;
};

/// Throws why the store would not take the target, if it were also to take the `others` that are on their way.
void check_room(Hoard& hoard, const Target& target, Usage others);

[[nodiscard]] Error absent_on_server();

} // namespace objectcache::hoard
