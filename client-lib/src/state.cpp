#include "state.hpp"

#include "protocol/accounts.hpp"
#include "protocol/limits.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

#include <algorithm>

namespace objectcache::client {
namespace {

/// Short messages, so that the daemon turns to others in between.
constexpr std::size_t hits_per_message = 256;
/// Or it would take them for a flood.
constexpr std::size_t most_unanswered = 32;

} // namespace

State::State(std::string_view app_id, const CacheOptions& options)
    : warm{options.warm_bytes, [this] { background.report_soon(); }}, session{std::make_shared<Session>(
                                                                          std::string{app_id}, options)},
      background{[this] { return report_hits(); }}, attachable_{options.warm_bytes != 0} {}

State::~State() {
    background.finish();
    report_hits();
    session->close();
    callbacks->close();
    background.join_extra_threads();
    if (watcher_) watcher_->stop();
    callbacks->clear();
}

std::shared_ptr<const SharedTables> State::attach() {
    const std::lock_guard lock{attachment_mutex_};
    if (attachable_ && !(attachment_ && attachment_->is_live())) {
        std::chrono::nanoseconds asked{};
        const Reply reply = session->call({wire::warm_reads_interface, "Attach"}, [&](wire::Writer& out) {
            out.dictionary([&] { out.entry("hot", true); });
            asked = uptime();
        });
        attachment_ = SharedTables::from_reply(reply.body(), asked);
        attachable_ = attachment_ != nullptr;
    }
    return attachment_;
}

void State::keep_warm(std::shared_ptr<const Body> body, const protocol::Description& description,
                      const std::shared_ptr<const SharedTables>& attachment, std::chrono::nanoseconds asked) {
    if (!description.stamp || body->info.stale) return;
    // Counted from the request, and less the daemon's rounding, so that it never ends late.
    constexpr Duration longest = std::chrono::hours{24 * 365};
    WarmCache::Validity validity{*description.stamp, std::nullopt};
    if (description.time_left)
        validity.until = asked + std::clamp(*description.time_left, {}, longest) - Duration{1};
    warm.keep(std::move(body), attachment, validity);
}

std::shared_ptr<const Body> State::find_hot(std::string_view id) {
    const auto attachment = attach();
    const auto now = uptime();
    const std::string& account = session->account();
    const std::string stored_id = account.empty() ? "" : protocol::in_account(account, id);
    auto hot = attachment ? attachment->find_hot(account.empty() ? id : stored_id, now) : std::nullopt;
    if (!hot) return nullptr;
    const auto body = std::make_shared<Body>();
    body->info = std::move(hot->description.info);
    body->info.id = id;
    body->bytes = std::move(hot->bytes);
    keep_warm(body, hot->description, attachment, now);
    return warm.find(id); // Which counts the hit.
}

std::uint64_t State::largest_in_memory() const {
    return std::max<std::uint64_t>(512 * base::kib, warm.largest_object());
}

bool State::report_hits() noexcept {
    bool had_hits = false;
    const auto report = [&] {
        const auto all = warm.take_hits();
        std::size_t messages = 0;
        for (std::span rest{all}; !rest.empty();) {
            const auto some = rest.first(std::min(rest.size(), hits_per_message));
            rest = rest.subspan(some.size());
            const wire::Member member{wire::warm_reads_interface, "Report"};
            const auto fill = [&](wire::Writer& out) {
                out.structs("(su)", some, [&](const WarmCache::Hits& hits) { out << hits.id << hits.count; })
                    .no_options();
            };
            if (++messages % most_unanswered == 0) session->call(member, fill, {.repeatable = false});
            else session->send(member, fill);
        }
        had_hits = !all.empty();
    };
    return base::best_effort("report warm reads", report, base::Severity::Debug) && had_hits;
}

std::shared_ptr<Watcher> State::watcher() {
    const std::lock_guard lock{watcher_mutex_};
    if (!watcher_) watcher_ = std::make_shared<Watcher>(session->app_id(), session->settled_options(), *callbacks);
    return watcher_;
}

Info read_info(const Reply& reply, std::string_view id) {
    wire::Reader in = reply.body();
    Info info = wire::read_description(in).info;
    info.id = id;
    return info;
}

} // namespace objectcache::client
