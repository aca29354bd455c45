#include "http/prefetch.hpp"

#include "base/units.hpp"

#include <fmt/core.h>

namespace objectcache::http {
namespace {

using base::quote;

std::shared_ptr<Download> download_for(Downloads& downloads, cache::App& app, Request request) {
    request.ahead = true;
    if (auto running = downloads.join(app, request, true)) return running;
    Lookup found = downloads.responses().find(app, request);
    const auto since =
        std::make_shared<cache::Fill>(downloads.service().fills(), app.key(), "", UINT64_MAX, nullptr);
    return downloads.add(
        {app.shared_from_this(), std::move(request), since, std::move(found.copy), std::move(found.fragment)});
}

} // namespace

Error error_of_status(const Url& url, int status) {
    const ErrorCode code = status == 404 || status == 410                    ? ErrorCode::NotFound
                           : status == 401 || status == 403                  ? ErrorCode::AccessDenied
                           : status == 408 || status == 429 || status >= 500 ? ErrorCode::Offline
                                                                             : ErrorCode::Failed;
    return {code, fmt::format("{} answers with status {}", quote(url.origin), status)};
}

Prefetch::Prefetch(Downloads& downloads, cache::App& app, Request request, std::uint64_t largest,
                   system::Action on_news)
    : tap_{download_for(downloads, app, std::move(request)), std::move(on_news), false}, largest_{largest} {}

std::uint64_t Prefetch::received() const {
    return was_answered() ? tap_.download().spool().content().size() : 0;
}

std::uint64_t Prefetch::size() const {
    return was_answered() && tap_.download().head()->status < 300 ? tap_.download().size().value_or(received()) : 0;
}

std::optional<Result<base::Nothing>> Prefetch::outcome() const {
    const auto ended = base::attempt([&] { return has_ended(); });
    if (!ended.ok()) return ended.error();
    return ended.value() ? std::optional<Result<base::Nothing>>{base::Nothing{}} : std::nullopt;
}

bool Prefetch::has_ended() const {
    const Download& download = tap_.download();
    const Request& request = download.order().request;
    // A certificate that is not trusted may be a captive portal's.
    if (const auto& error = download.error())
        throw Error{error->code() == ErrorCode::Failed && !was_answered() ? ErrorCode::Offline : error->code(),
                    error->what()};
    const Head* head = download.head();
    if (head == nullptr) return false;
    if (download.is_behind_portal()) throw Error{ErrorCode::Offline, "the device is behind a captive portal"};
    if (head->status >= 400) throw error_of_status(request.url, head->status);
    if (download.stored() || download.confirmed()) return true;
    if (size() > largest_) throw Error{ErrorCode::TooLarge, "it has more than " + base::format_size(largest_)};
    download.spool().check_keeping();
    if (download.spool().is_keeping()) return false;
    if (download.store_failure()) throw Error{*download.store_failure()};
    if (is_storable(request, *head, Time{}) && head->status != 304)
        throw Error{ErrorCode::Offline, "the response was overtaken on its way, or looks like a captive portal's"};
    throw Error{ErrorCode::Failed, request.redirected(*head)
                                       ? "it is a redirect that may not be stored; name its target instead"
                                       : quote(request.url.origin) + " forbids storing the response"};
}

} // namespace objectcache::http
