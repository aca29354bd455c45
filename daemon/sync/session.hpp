#pragma once

#include "base/handle.hpp"
#include "sync/broadcast_client.hpp"
#include "sync/invalidation_listener.hpp"
#include "sync/outbox_sender.hpp"
#include "sync/refresher.hpp"
#include "sync/sync_job.hpp"

namespace objectcache::sync {

/// All that runs for one app while it has a server. It puts the parts together, and holds what they share.
class SyncSession {
public:
    SyncSession(Surroundings& around, cache::App& app);
    SyncSession(const SyncSession&) = delete;
    SyncSession& operator=(const SyncSession&) = delete;
    /// Whoever waits gets Offline.
    ~SyncSession();

    /// Tries everything at once that was waiting out a failure.
    void wake();
    /// The same on new connections.
    void renew();
    [[nodiscard]] ServerStatus status();
    /// For those who may outlive this link. If that ends first, `done` gets Offline and may only take notes.
    void ask(ServerRequest question, std::function<void(const ServerResponse&)> done);

    ServerClient& channel() { return channel_; }
    BroadcastClient& broadcast() { return broadcast_; }
    OutboxSender& sender() { return sender_; }
    ObjectFetcher& receiver() { return receiver_; }
    InvalidationListener& listener() { return listener_; }
    Refresher& refresher() { return refresher_; }
    SyncJob& round() { return round_; }

    // For the parts.

    [[nodiscard]] system::EventLoop& loop() const { return around_.loop; }
    [[nodiscard]] cache::Service& service() const { return around_.service; }
    [[nodiscard]] cache::App& app() const { return *app_; }
    [[nodiscard]] http::Traffic& traffic() const { return around_.traffic; }
    [[nodiscard]] const SyncEvents& events() const { return around_.events; }
    [[nodiscard]] store::Outbox& outbox() const { return service().changes().outbox(); }
    [[nodiscard]] Duration now() const { return around_.clock.uptime(); }
    /// Nothing starts by itself before that; a captive portal must not get the first request.
    [[nodiscard]] bool knows_network() const { return around_.device.known(); }
    /// Whether the rules let the server hear of an id.
    [[nodiscard]] bool shares(std::string_view id) const { return app_->rules().options_for(id).syncs(); }

    template <class Work>
    auto use(Work&& work) {
        return service().store().use_in_background(work);
    }
    /// Inside use().
    [[nodiscard]] std::optional<store::Record> find(std::string_view id) const {
        return service().store().find(*app_, id);
    }
    /// A callback that does nothing once this link has ended.
    template <class Callback>
    [[nodiscard]] auto guarded(Callback callback) {
        return callbacks_.guard(std::move(callback));
    }

    [[nodiscard]] const std::string& device() const { return progress_.device; }
    [[nodiscard]] const std::string& declaration() const { return declaration_; }
    void begin_declaration();
    [[nodiscard]] RequestStamp stamp() { return {device(), declaration_, ++serial_}; }
    [[nodiscard]] const store::Progress& progress() const { return progress_; }
    /// If it cannot be saved, the next start only repeats some work.
    void save_progress(const std::function<void(store::Progress&)>& change);

private:
    struct Enquiry {
        std::function<void(const ServerResponse&)> done;
        std::optional<Call> call{};
    };

    void note_account();

    Surroundings& around_;
    std::shared_ptr<cache::App> app_;
    base::Handle callbacks_;
    store::Progress progress_;
    std::string declaration_;
    std::uint64_t serial_ = 0;

    ServerClient channel_{around_, *app_};
    BroadcastClient broadcast_{*this, around_.clock};
    OutboxSender sender_{*this};
    ObjectFetcher receiver_{*this};
    InvalidationListener listener_{*this};
    Refresher refresher_{*this};
    SyncJob round_{*this};
    std::list<Enquiry> enquiries_;
};

/// What tells one user's credentials from another's; empty for a credential that does not say.
[[nodiscard]] std::string account_of(const store::Seal& seal, std::string_view credential);

} // namespace objectcache::sync
