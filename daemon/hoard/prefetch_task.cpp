#include "hoard/prefetch_task.hpp"

#include "http/prefetch.hpp"
#include "sync/session.hpp"

namespace objectcache::hoard {
namespace {

using base::Nothing;
using Outcome = std::optional<Result<Nothing>>;

class FailedPrefetch final : public PrefetchTask {
public:
    FailedPrefetch(Result<Nothing> failure, std::uint64_t size) : failure_{std::move(failure)}, size_{size} {}

    Outcome outcome() const override { return failure_; }
    bool was_unreachable() const override { return false; }
    std::uint64_t received() const override { return 0; }
    std::uint64_t size() const override { return size_; }

private:
    Result<Nothing> failure_;
    std::uint64_t size_;
};

class WebPrefetch final : public PrefetchTask {
public:
    WebPrefetch(http::Responses& responses, http::Downloads& downloads, http::CredentialSource& credentials,
                cache::App& app, const http::Request& request, std::uint64_t largest,
                const system::Action& on_progress)
        : prefetch_{responses, downloads, credentials, app, request, largest, on_progress} {}

    Outcome outcome() const override { return prefetch_.outcome(); }
    bool was_unreachable() const override {
        const Outcome ended = outcome();
        return ended && !ended->ok() && ended->error().code() == ErrorCode::Offline && !prefetch_.was_answered();
    }
    std::uint64_t received() const override { return prefetch_.received(); }
    std::uint64_t size() const override { return prefetch_.size(); }

private:
    http::Prefetch prefetch_;
};

class ServerPrefetch final : public PrefetchTask {
public:
    ServerPrefetch(const sync::ServerBindings& servers, const cache::App& app, const HoardPolicy& policy,
                   const PrefetchTarget& target, const system::Action& on_progress)
        : servers_{servers}, app_{app}, policy_{policy}, id_{target.id}, size_{target.size} {
        if (session() == nullptr) throw Error{ErrorCode::Offline, "the app has no server"};
        fetch_ = session()->fetcher().get(
            id_, {sync::FetchPurpose::Prefetch}, [this, on_progress](const Result<sync::FetchResult>& result) {
                outcome_ = base::attempt([&] { check_stored(result.value()); });
                unreachable_ = !result.ok() && !cache::is_lack_of_room(result.error());
                on_progress();
            });
    }

    ~ServerPrefetch() override {
        fetch_.cancel();
        if (outcome_ || session() == nullptr || !policy_.is_paused()) return;
        base::best_effort("keep a paused prefetch", [&] { session()->fetcher().keep_partial(id_); });
    }

    Outcome outcome() const override { return outcome_; }
    bool was_unreachable() const override { return unreachable_; }
    std::uint64_t received() const override {
        if (outcome_) return outcome_->ok() ? size_ : 0;
        return session() != nullptr ? session()->fetcher().received(id_) : 0;
    }
    std::uint64_t size() const override { return size_; }

private:
    static void check_stored(const sync::FetchResult& result) {
        if (result.kind == sync::FetchResult::Kind::Absent) throw absent_on_server();
        if (result.kind != sync::FetchResult::Kind::Skipped) return;
        throw result.failure.value_or(
            result.refusal.value_or(Error{ErrorCode::Offline, "it has changed on its way"}));
    }

    sync::SyncSession* session() const { return servers_.session_of(app_); }

    const sync::ServerBindings& servers_;
    const cache::App& app_;
    const HoardPolicy& policy_;
    std::string id_;
    std::uint64_t size_;
    Outcome outcome_;
    bool unreachable_ = false;
    base::Handle fetch_;
};

} // namespace

Error absent_on_server() {
    return {ErrorCode::NotFound, "the server has no such object"};
}

std::unique_ptr<PrefetchTask> Prefetcher::start(const PrefetchTarget& target, const system::Action& on_progress,
                                                std::uint64_t largest) {
    std::unique_ptr<PrefetchTask> task;
    const auto started = base::attempt([&] {
        if (target.request)
            task = std::make_unique<WebPrefetch>(responses_, downloads_, credentials_, app_, *target.request,
                                                 largest, on_progress);
        else task = std::make_unique<ServerPrefetch>(servers_, app_, policy_, target, on_progress);
    });
    if (!started.ok()) task = std::make_unique<FailedPrefetch>(started, target.size);
    on_progress();
    return task;
}

} // namespace objectcache::hoard
