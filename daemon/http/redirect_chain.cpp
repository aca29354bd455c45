#include "http/redirect_chain.hpp"

#include "http_client/head_parser.hpp"

#include <fmt/core.h>

namespace objectcache::http {

RedirectChain::RedirectChain(const system::Clock& clock, Responses& responses, cache::Fills& fills, cache::App& app,
                             Request asked, std::function<void(Request&)> prepare)
    : clock_{clock}, responses_{responses}, fills_{fills}, app_{app}, prepare_{std::move(prepare)},
      referral_{asked, {}}, start_{asked}, plain_{asked}, request_{asked} {
    begin(std::move(asked));
}

void RedirectChain::begin(Request asked) {
    asked.redirects = 0;
    responses_.identify(app_, asked);
    visited_ = {asked.url.text};
    unconfirmed_.clear();
    all_fresh_ = true;
    start_ = asked;
    enter(std::move(asked));
    referral_ = {request_, std::make_shared<cache::Fill>(fills_, app_.key(), request_.id, fills_.now(), nullptr)};
}

void RedirectChain::restart() {
    const auto fill = referral_.fill;
    // Cookies from before the asked request stay; the others are set again on the way.
    const std::size_t before = length_ - request_.redirects;
    if (before == 0) cookies_ = {};
    begin(start_);
    referral_.fill = fill;
    length_ = before;
}

void RedirectChain::enter(Request request) {
    plain_ = std::move(request);
    request_ = plain_;
    if (prepare_) prepare_(request_);
    cookies_.add_to(request_);
}

std::shared_ptr<const Referral> RedirectChain::referral() const {
    const bool remembers =
        request_.redirects != 0 && request_.key.empty() && request_.is_read() && request_.may_store();
    return remembers ? std::make_shared<Referral>(referral_) : nullptr;
}

Hop RedirectChain::hop() const {
    Hop hop{request_};
    if (auto own = referral()) hop.referrals.push_back(std::move(own));
    return hop;
}

Lookup RedirectChain::find() {
    Lookup found = responses_.find(app_, request_);
    // A gate that has set a cookie may not redirect again.
    const bool has_new_cookies = find_header(request_.headers, "Cookie") != find_header(plain_.headers, "Cookie") &&
                                 !cookies_.received().empty();
    if ((!uses_stored_redirects_ || has_new_cookies) && found.copy && is_redirect(found.copy->head))
        found.copy.reset();
    return found;
}

void RedirectChain::add_earlier_target(Lookup& found) {
    if (found.copy || !referral() || request_.method != "GET") return;
    Lookup earlier = responses_.find_earlier_target(app_, asked(), request_);
    found.copy = std::move(earlier.copy);
    if (!found.fragment) found.fragment = std::move(earlier.fragment);
}

bool RedirectChain::follow(const ReceivedHead& received) {
    if (request_.redirects == 0 && is_redirect(received.head)) referral_.first = received;
    return advance(received.head);
}

bool RedirectChain::follow(const StoredResponse& copy, bool confirmed) {
    if (!confirmed && is_redirect(copy.head)) unconfirmed_.push_back(copy);
    return advance(copy.head);
}

bool RedirectChain::advance(const Head& head) {
    auto next = plain_.redirected(head);
    if (!next) return false;
    if (++length_ > protocol::max_redirects)
        throw Error{ErrorCode::Failed, fmt::format("gave up at {} after {} redirects",
                                                   base::quote(request_.url.origin), protocol::max_redirects)};
    if (next->method != request_.method) {
        next->store_options = start_.store_options;
        begin(std::move(*next));
        return true;
    }
    const bool is_circle = !visited_.insert(next->url.text).second;
    all_fresh_ =
        all_fresh_ && lifetime_of(head, clock_.wall()) > Duration{} && is_storable(request_, head, clock_.wall());
    // The server has said that asking again would bring the same.
    if (is_circle && unconfirmed_.empty() && all_fresh_ && cookies_.received().empty())
        throw Error{ErrorCode::Failed, fmt::format("{} redirects in a circle, and so more than {} times",
                                                   base::quote(request_.url.origin), protocol::max_redirects)};
    // The site may have reversed a redirect since it was stored.
    if (is_circle && !unconfirmed_.empty()) {
        for (const StoredResponse& copy : unconfirmed_) responses_.drop_redirect(app_, copy);
        uses_stored_redirects_ = false;
        --length_;
        restart();
        return true;
    }

    if (request_.redirects == 0) referral_.first_status = head.status;
    for (std::string& name : tokens_in(head.headers, "Vary")) referral_.vary.push_back(std::move(name));
    referral_.all_public = referral_.all_public && Directives::of(head.headers).is_public;
    referral_.all_permanent = referral_.all_permanent && (head.status == 301 || head.status == 308);
    referral_.all_https = referral_.all_https && request_.url.is_https();
    responses_.identify(app_, *next, &asked());
    // The level and the pin belong to the asked URL, whose link passes them on.
    next->store_options =
        next->id == start_.id ? start_.store_options : StoreOptions{.tags = start_.store_options.tags};
    enter(std::move(*next));
    return true;
}

} // namespace objectcache::http
