#pragma once

#include "http/referral.hpp"
#include "http_client/cookie_jar.hpp"

#include <set>

namespace objectcache::http {

/// The way from the request that an app has made to its final response.
class RedirectChain {
public:
    /// `prepare` sees each request before its cookies are added. Throws for a bad cache key.
    RedirectChain(const system::Clock& clock, Responses& responses, cache::Fills& fills, cache::App& app,
                  Request asked, std::function<void(Request&)> prepare = {});

    /// After a redirect that turns a POST into a GET, this is that GET.
    [[nodiscard]] const Request& asked() const { return referral_.asked; }
    [[nodiscard]] const Request& request() const { return request_; }
    [[nodiscard]] std::size_t length() const { return length_; }
    /// Null unless the asked URL is to remember where it has led.
    [[nodiscard]] std::shared_ptr<const Referral> referral() const;
    [[nodiscard]] Hop hop() const;
    [[nodiscard]] const CookieJar& cookies() const { return cookies_; }

    /// What the store has for the current request.
    [[nodiscard]] Lookup find();
    /// The same, for a request that goes to the network.
    void add_earlier_target(Lookup& found);

    /// Takes the cookies of a response from the network.
    void note_cookies(const Head& head) { cookies_.receive(request_.url, head, clock_.wall()); }
    /// Both go on to the next request if it is a redirect to follow. They throw for a bad target, and past the
    /// limit.
    bool follow(const ReceivedHead& received);
    bool follow(const StoredResponse& copy, bool confirmed);
    /// Goes back to the asked request.
    void restart();

private:
    bool advance(const Head& head);
    void begin(Request asked);
    void enter(Request request);

    const system::Clock& clock_;
    Responses& responses_;
    cache::Fills& fills_;
    cache::App& app_;
    std::function<void(Request&)> prepare_;
    Referral referral_;
    // The asked and the current request, without what `prepare_` and the cookies add.
    Request start_;
    Request plain_;
    Request request_;
    CookieJar cookies_;
    std::size_t length_ = 0;
    std::set<std::string> visited_;
    std::vector<StoredResponse> unconfirmed_; ///< The stored redirects that it has followed.
    bool all_fresh_ = true;
    bool uses_stored_redirects_ = true;
};

} // namespace objectcache::http
