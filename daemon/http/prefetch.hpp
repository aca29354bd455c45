#pragma once

#include "http/downloads.hpp"

namespace objectcache::http {

/// Where requests that nobody is waiting for get their credentials.
class CredentialSource {
public:
    CredentialSource() = default;
    CredentialSource(const CredentialSource&) = delete;
    CredentialSource& operator=(const CredentialSource&) = delete;
    virtual ~CredentialSource() = default;

    /// Gives a request the headers that its account has for its origin.
    virtual void authorize(Request& request) const = 0;
    /// Changes whenever the app sets any.
    [[nodiscard]] virtual std::uint64_t revision() const = 0;
    /// Throws AccessDenied if the request's origin has refused those.
    virtual void check(const Request& request) const = 0;
    /// A request that was on its way to `asked` has had a 401, or was sent to log in.
    virtual void note_refusal(const Request& asked, const Request& request) = 0;
};

/// Brings one response into the store for nobody in particular. It follows redirects, yields to
/// readers, and gives up as soon as it is clear that the response will not be stored. Destroying it
/// ends the download, unless a reader has joined that, and keeps what can be resumed.
class Prefetch {
public:
    /// `on_progress` may only arrange to look later.
    Prefetch(Responses& responses, Downloads& downloads, CredentialSource& credentials, cache::App& app,
             Request request, std::uint64_t largest, system::Action on_progress);

    /// Empty while it is under way. A failure that may pass is Offline.
    [[nodiscard]] const std::optional<Result<base::Nothing>>& outcome() const { return outcome_; }
    /// Whether the asked URL's own server has answered.
    [[nodiscard]] bool was_answered() const { return chain_.length() != 0 || head() != nullptr; }
    [[nodiscard]] std::uint64_t received() const { return transfer_ ? (*transfer_)->received() : 0; }
    /// The body has at least so many bytes.
    [[nodiscard]] std::uint64_t size() const;

private:
    [[nodiscard]] const HttpSource& source() const { return transfer_->source<HttpSource>(); }
    [[nodiscard]] const Head* head() const { return transfer_ ? source().head() : nullptr; }
    void step();
    // Each of these returns whether it is done. If not, and there is no transfer, the next request is due.
    [[nodiscard]] bool request();
    [[nodiscard]] bool take_answer();
    [[nodiscard]] bool take_copy(const StoredResponse& copy, bool confirmed);
    /// Throws, unless it has started over with newer credentials.
    [[nodiscard]] bool take_refusal(const Request& refused, const Error& otherwise);
    [[nodiscard]] bool is_log_in_page(const Head& head) const;
    [[nodiscard]] bool has_body_ended() const;

    Responses& responses_;
    Downloads& downloads_;
    CredentialSource& credentials_;
    cache::App& app_;
    RedirectChain chain_;
    std::shared_ptr<const cache::Fill> since_;
    std::uint64_t largest_;
    std::uint64_t revision_; ///< Of the credentials that it began with.
    system::Action on_progress_;
    system::Timer stepper_;
    std::optional<transfer::Subscription> transfer_;
    std::optional<Result<base::Nothing>> outcome_;
    bool alone_ = false; ///< It neither shares a request nor validates a copy.
};

} // namespace objectcache::http
