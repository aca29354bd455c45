#include "http/prefetch.hpp"

#include "base/units.hpp"
#include "http_client/failures.hpp"

namespace objectcache::http {
namespace {

using base::quote;

transfer::Subscription start_prefetch(Responses& responses, Downloads& downloads, cache::App& app, Request request,
                                      const system::Action& on_progress) {
    request.ahead = true;
    if (auto running = downloads.join(app, request, true, transfer::Priority::Prefetch, on_progress))
        return std::move(*running);
    Lookup found = responses.find(app, request);
    return downloads.start({app.shared_from_this(), std::move(request), downloads.mark_start(app),
                            std::move(found.copy), std::move(found.fragment)},
                           transfer::Priority::Prefetch, on_progress);
}

} // namespace

Prefetch::Prefetch(Responses& responses, Downloads& downloads, cache::App& app, Request request,
                   std::uint64_t largest, const system::Action& on_progress)
    : transfer_{start_prefetch(responses, downloads, app, std::move(request), on_progress)}, largest_{largest} {}

std::uint64_t Prefetch::size() const {
    return was_answered() && source().head()->status < 300 ? source().size().value_or(received()) : 0;
}

std::optional<Result<base::Nothing>> Prefetch::outcome() const {
    const auto ended = base::attempt([&] { return has_ended(); });
    if (!ended.ok()) return ended.error();
    return ended.value() ? std::optional<Result<base::Nothing>>{base::Nothing{}} : std::nullopt;
}

bool Prefetch::has_ended() const {
    const HttpSource& download = source();
    const Request& request = download.request();
    // A certificate that is not trusted may be a captive portal's.
    if (const auto& error = transfer_->error())
        throw Error{error->code() == ErrorCode::Failed && !was_answered() ? ErrorCode::Offline : error->code(),
                    error->what()};
    const Head* head = download.head();
    if (head == nullptr) return false;
    if (download.is_behind_portal()) throw Error{ErrorCode::Offline, "the device is behind a captive portal"};
    if (head->status >= 400) throw error_of_status(request.url, head->status);
    if (download.stored() || download.confirmed()) return true;
    if (size() > largest_) throw Error{ErrorCode::TooLarge, "it has more than " + base::format_size(largest_)};
    transfer_.spool()->check_keeping();
    if (transfer_.spool()->is_keeping()) return false;
    if (download.store_failure()) throw Error{*download.store_failure()};
    if (is_storable(request, *head, Time{}) && head->status != 304)
        throw Error{ErrorCode::Offline, "the response was overtaken on its way, or looks like a captive portal's"};
    throw Error{ErrorCode::Failed, request.redirected(*head)
                                       ? "it is a redirect that may not be stored; name its target instead"
                                       : quote(request.url.origin) + " forbids storing the response"};
}

} // namespace objectcache::http
