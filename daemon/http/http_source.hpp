#pragma once

#include "cache/fills.hpp"
#include "device/device.hpp"
#include "http/response_writer.hpp"
#include "transfer/range_reader.hpp"
#include "transfer/transfer.hpp"

namespace objectcache::http {

/// A request that goes to the network.
struct WebRequest {
    std::shared_ptr<cache::App> app;
    Hop hop;
    /// Begun with the fetch, so that nothing which was asked for before a clear is stored after it.
    std::shared_ptr<const cache::Fill> since;
    std::optional<StoredResponse> copy{};
    std::optional<StoredResponse> fragment{};
    bool validates = true; ///< Whether to ask the server about `copy`.
};

/// The parts that read and write stored responses.
struct ResponseStore {
    Responses& responses;
    Succession& succession;
    ResponseWriter& writer;
};

/// A web server as the source of a transfer. It validates a stored response, stores a new one, and shows that to
/// the transfer's subscribers meanwhile.
class HttpSource final : public transfer::Source {
public:
    static constexpr transfer::Queue queue = transfer::Queue::Web;

    /// `on_stored` runs when it has stored a whole response.
    HttpSource(system::EventLoop& loop, const device::Device& device, transfer::Host& host, ResponseStore store,
               cache::Fills& fills, const transfer::SpoolFactory& spools, WebRequest asked,
               std::function<void(const HttpSource&)> on_stored);

    // For subscribers.

    [[nodiscard]] const Request& request() const { return asked_.hop.request; }
    /// Null until it is there.
    [[nodiscard]] const Head* head() const {
        return received_ && unacknowledged_ == 0 ? &received_->head : nullptr;
    }
    /// Needs the head.
    [[nodiscard]] const ReceivedHead& received() const { return *received_; }
    [[nodiscard]] std::optional<std::uint64_t> size() const { return size_; }
    /// Whether the response is also right for a request that did not cause it. It needs the head.
    [[nodiscard]] bool suits(const Request& other) const;
    [[nodiscard]] bool is_shareable() const { return shareable_; }
    [[nodiscard]] bool is_behind_portal() const { return behind_portal_; }
    /// Whether a 304 answers our conditions, not the caller's.
    [[nodiscard]] bool is_validating() const { return validating_; }
    /// The copy that such a 304 has confirmed.
    [[nodiscard]] const std::optional<StoredResponse>& confirmed() const { return confirmed_; }
    [[nodiscard]] bool has_content_changed() const { return content_changed_; }
    /// The object that it has become, and the uptime then.
    [[nodiscard]] const std::optional<std::pair<protocol::Description, Duration>>& stored() const {
        return stored_;
    }
    /// Why all of a body that was meant for the store has not gone in, if the store refused it.
    [[nodiscard]] const std::optional<Error>& store_failure() const { return store_failure_; }

    /// Takes on another request's options if that may wait for this response. `exactly` wants equal headers.
    [[nodiscard]] bool coalesce(const Hop& hop, bool exactly);
    /// A download that began later has stored a response to the same request.
    void outdate() { outdated_ = true; }

    void connect(const ExchangeCallbacks& callbacks) override;
    [[nodiscard]] Progress advance() override;
    [[nodiscard]] bool disconnect(bool failed) override;
    void end(const Error* error) override;
    [[nodiscard]] transfer::Spool* spool() override { return spool_.get(); }

private:
    void make_reader(std::optional<transfer::RangeReader::StoredStart> start);
    void accept(const Head& head);
    void invalidate_targets();
    void freshen_copy();
    void finish();
    void store(const Hop& hop, const ReceivedHead& received, bool fragment);
    /// Tells the copies that it was to replace that it has not.
    void note_unstored(bool whole);
    void keep_fragment();
    [[nodiscard]] bool may_store(const std::vector<std::string>& tags) const;
    /// Whether there is one, or has been since the request left.
    bool sees_portal();

    system::EventLoop& loop_;
    const device::Device& device_;
    transfer::Host& host_; ///< Until the end.
    Responses& responses_;
    Succession& succession_;
    ResponseWriter& writer_;
    cache::Fills& fills_;
    const transfer::SpoolFactory& spools_;
    WebRequest asked_;
    std::function<void(const HttpSource&)> on_stored_;
    std::optional<cache::Fill> fill_;
    ExchangeCallbacks callbacks_;
    std::optional<transfer::RangeReader> reader_;
    base::Handle fragment_read_;
    base::Handle invalidations_;
    Duration sent_at_{};

    std::optional<ReceivedHead> received_;
    std::optional<std::uint64_t> size_;
    std::unique_ptr<transfer::Spool> spool_;
    std::optional<StoredResponse> confirmed_;
    std::optional<std::pair<protocol::Description, Duration>> stored_;
    std::optional<Error> store_failure_;
    std::size_t unacknowledged_ = 0; ///< Invalidations that are not on disk yet.
    bool connects_next_ = false;     ///< The fragment has just been opened.
    bool validating_ = false;
    bool shareable_ = false;
    bool behind_portal_ = false;
    bool outdated_ = false;
    bool content_changed_ = false;
};

} // namespace objectcache::http
