#include "http/prefetch.hpp"

#include "base/units.hpp"
#include "http/interception.hpp"
#include "http_client/failures.hpp"
#include "http_client/head_parser.hpp"

namespace objectcache::http {
namespace {

Request made_ahead(Request request) {
    request.ahead = true;
    return request;
}

Error sent_to_log_in() {
    return {ErrorCode::AccessDenied, "it redirects to a log-in page"};
}

} // namespace

Prefetch::Prefetch(Responses& responses, Downloads& downloads, CredentialSource& credentials, cache::App& app,
                   Request request, std::uint64_t largest, system::Action on_progress)
    : responses_{responses}, downloads_{downloads}, credentials_{credentials}, app_{app},
      chain_{downloads.make_chain(app, made_ahead(std::move(request)),
                                  [&credentials](Request& each) { credentials.authorize(each); })},
      since_{downloads.mark_start(app, chain_.asked().account)}, largest_{largest},
      revision_{credentials.revision()}, on_progress_{std::move(on_progress)}, stepper_{downloads.loop(),
                                                                                        [this] { step(); }} {
    step();
}

std::uint64_t Prefetch::size() const {
    return head() != nullptr && head()->status < 300 ? source().size().value_or(received()) : 0;
}

void Prefetch::step() {
    if (outcome_) return;
    const auto ended = base::attempt([&] {
        bool done = transfer_ && take_answer();
        while (!done && !transfer_) done = request();
        return done;
    });
    if (!ended.ok()) outcome_ = ended.error();
    else if (ended.value()) outcome_ = base::Nothing{};
    on_progress_();
}

bool Prefetch::request() {
    Lookup found = chain_.find();
    if (found.copy && !found.copy->is_partial() && !found.copy->freshness.stale() && found.copy->head.status < 400)
        return take_copy(*found.copy, false);
    credentials_.check(chain_.request());
    const auto on_progress = [this] { stepper_.start({}); };
    if (!alone_) transfer_ = downloads_.join(app_, chain_.hop(), true, transfer::Priority::Prefetch, on_progress);
    if (transfer_) {
        on_progress();
        return false;
    }
    chain_.add_earlier_target(found);
    transfer_ = downloads_.start(
        {app_.shared_from_this(), chain_.hop(), since_, std::move(found.copy), std::move(found.fragment), !alone_},
        transfer::Priority::Prefetch, on_progress);
    return false;
}

bool Prefetch::is_log_in_page(const Head& head) const {
    const auto referral = chain_.referral();
    return referral && http::is_log_in_page(*referral, chain_.request().url, head);
}

// The app may have set other credentials meanwhile.
bool Prefetch::take_refusal(const Request& refused, const Error& otherwise) {
    if (credentials_.revision() == std::exchange(revision_, credentials_.revision())) {
        credentials_.note_refusal(chain_.asked(), refused);
        credentials_.check(refused);
        throw Error{otherwise};
    }
    transfer_.reset();
    chain_.restart();
    return false;
}

bool Prefetch::take_copy(const StoredResponse& copy, bool confirmed) {
    if (is_log_in_page(copy.head)) return take_refusal(chain_.asked(), sent_to_log_in());
    responses_.apply_options(app_, copy, chain_.request().store_options);
    if (chain_.follow(copy, confirmed)) {
        transfer_.reset();
        return false;
    }
    if (copy.head.status >= 400) throw error_of_status(chain_.request().url, copy.head.status);
    downloads_.link(app_, chain_, copy);
    return true;
}

bool Prefetch::take_answer() {
    const HttpSource& download = source();
    const Request& request = chain_.request();
    // A certificate that is not trusted may be a captive portal's.
    if (const auto& error = (*transfer_)->error())
        throw Error{error->code() == ErrorCode::Failed && head() == nullptr ? ErrorCode::Offline : error->code(),
                    error->what()};
    const Head* answer = head();
    if (answer == nullptr) return false;
    if (download.is_behind_portal()) throw Error{ErrorCode::Offline, "the device is behind a captive portal"};
    if (answer->status == 304 && !download.confirmed() && !std::exchange(alone_, true)) {
        transfer_.reset();
        return false;
    }
    if (answer->status == 401) return take_refusal(request, error_of_status(request.url, 401));
    if (is_log_in_page(*answer)) return take_refusal(chain_.asked(), sent_to_log_in());
    if (answer->status >= 400) throw error_of_status(request.url, answer->status);
    if (!download.confirmed() && !is_redirect(*answer)) return has_body_ended();

    chain_.note_cookies(*answer);
    if (download.confirmed()) return take_copy(StoredResponse{*download.confirmed()}, true);
    chain_.follow(download.received());
    transfer_->detach();
    transfer_.reset();
    return false;
}

bool Prefetch::has_body_ended() const {
    const HttpSource& download = source();
    const Request& request = chain_.request();
    if (download.stored()) return true;
    if (size() > largest_) throw Error{ErrorCode::TooLarge, "it has more than " + base::format_size(largest_)};
    transfer_->spool()->check_keeping();
    if (transfer_->spool()->is_keeping()) return false;
    if (download.store_failure()) throw Error{*download.store_failure()};
    if (is_storable(request, *head(), Time{}))
        throw Error{ErrorCode::Offline, "the response was overtaken on its way, or looks like a captive portal's"};
    const std::string origin = base::quote(request.url.origin);
    if (forbids_storing(*head()))
        throw Error{ErrorCode::Failed,
                    origin + " forbids storing the response; a snapshot with --ignore-no-store keeps it anyway"};
    throw Error{ErrorCode::Failed, origin + " forbids storing the response" +
                                       (varies_on_everything(*head()) ? "; only a snapshot keeps it" : "")};
}

} // namespace objectcache::http
