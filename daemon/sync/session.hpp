#pragma once

#include "sync/broadcast_client.hpp"
#include "sync/invalidation_listener.hpp"
#include "sync/outbox_sender.hpp"
#include "sync/refresher.hpp"
#include "sync/sync_job.hpp"
#include "system/lifetime.hpp"

namespace objectcache::sync {

/// All that runs for one app while it has a server. It puts the parts together, and holds what they share.
class Link {
public:
    Link(Surroundings& around, cache::App& app);
    Link(const Link&) = delete;
    Link& operator=(const Link&) = delete;
    /// Whoever waits gets Offline.
    ~Link();

    /// Tries everything at once that was waiting out a failure.
    void wake();
    /// The same on new connections.
    void renew();
    [[nodiscard]] ServerStatus status();
    /// For those who may outlive this link. If that ends first, `done` gets Offline and may only take notes.
    void ask(Question question, std::function<void(const Reply&)> done);

    Channel& channel() { return channel_; }
    Airing& airing() { return airing_; }
    Sender& sender() { return sender_; }
    Receiver& receiver() { return receiver_; }
    Listener& listener() { return listener_; }
    Refresher& refresher() { return refresher_; }
    Round& round() { return round_; }

    // For the parts.

    [[nodiscard]] system::EventLoop& loop() const { return around_.loop; }
    [[nodiscard]] cache::Service& service() const { return around_.service; }
    [[nodiscard]] cache::App& app() const { return *app_; }
    [[nodiscard]] http::Traffic& traffic() const { return around_.traffic; }
    [[nodiscard]] const Tidings& tidings() const { return around_.tidings; }
    [[nodiscard]] store::Outbox& outbox() const { return service().changes().outbox(); }
    [[nodiscard]] Duration now() const { return around_.clock.uptime(); }
    /// Nothing starts by itself before that; a captive portal must not get the first request.
    [[nodiscard]] bool knows_network() const { return around_.device.known(); }
    /// Whether the rules let the server hear of an id.
    [[nodiscard]] bool shares(std::string_view id) const { return app_->rules().options_for(id).syncs(); }

    template <class Work>
    auto use(Work&& work) {
        return service().use(work);
    }
    /// Inside use().
    [[nodiscard]] std::optional<store::Record> find(std::string_view id) const {
        return service().shelf().find(*app_, id);
    }
    /// A callback that does nothing once this link has ended.
    template <class Callback>
    [[nodiscard]] auto guarded(Callback callback) const {
        return lifetime_.guard(std::move(callback));
    }

    [[nodiscard]] const std::string& device() const { return progress_.device; }
    [[nodiscard]] const std::string& declaration() const { return declaration_; }
    void begin_declaration();
    [[nodiscard]] Stamp stamp() { return {device(), declaration_, ++serial_}; }
    [[nodiscard]] const store::Progress& progress() const { return progress_; }
    /// If it cannot be saved, the next start only repeats some work.
    void save_progress(const std::function<void(store::Progress&)>& change);

private:
    struct Enquiry {
        std::function<void(const Reply&)> done;
        std::optional<Call> call{};
    };

    void note_account();

    Surroundings& around_;
    std::shared_ptr<cache::App> app_;
    system::Lifetime lifetime_;
    store::Progress progress_;
    std::string declaration_;
    std::uint64_t serial_ = 0;

    Channel channel_{around_, *app_};
    Airing airing_{*this, around_.clock};
    Sender sender_{*this};
    Receiver receiver_{*this};
    Listener listener_{*this};
    Refresher refresher_{*this};
    Round round_{*this};
    std::list<Enquiry> enquiries_;
};

/// What tells one user's credentials from another's; empty for a credential that does not say.
[[nodiscard]] std::string account_of(const store::Seal& seal, std::string_view credential);

} // namespace objectcache::sync
