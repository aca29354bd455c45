#include "hoard/prefetch_batch.hpp"

#include "cache/budget.hpp"
#include "hoard/account_credentials.hpp"
#include "protocol/sets.hpp"

namespace objectcache::hoard {
namespace {

using base::kib;

/// The tasks under way may weigh this much together: four URLs, two large objects of the server's, or a
/// message's worth of small ones, which cannot be held up once they are asked for.
constexpr std::uint64_t max_load = 512 * kib;

std::uint64_t weight_of(const PrefetchTarget& target) {
    if (target.request) return max_load / 4;
    return target.size > sync::largest_attached ? max_load / 2 : std::max<std::uint64_t>(target.size, 8 * kib);
}

std::string origin_of(const PrefetchTarget& target) {
    return target.request ? target.request->url.origin : "";
}

bool is_permanent(const Error& problem) {
    return problem.code() != ErrorCode::Offline && !cache::is_lack_of_room(problem);
}

} // namespace

PrefetchBatch::PrefetchBatch(AppSets& sets, const MemberLookup& lookup, const PrefetchAdmission& admission,
                             Prefetcher& prefetcher, AppServer& server, Work work)
    : sets_{sets}, lookup_{lookup}, admission_{admission},
      prefetcher_{prefetcher}, server_{server}, set_{std::move(work.set)}, options_{sets.fetch_options(set_)},
      unreachable_{work.unreachable}, on_progress_{std::move(work.on_progress)}, flow_{prefetcher.throttle()} {
    lookup_.note_activity();
    flow_.on_release = on_progress_;
    for (store::Member& member : work.page) {
        MemberStatus status = examine(member);
        const bool forced =
            member.key > work.force_after || (member.problem && AccountCredentials::is_wait(*member.problem));
        if (!status.target || (status.present && !forced)) continue;
        // The server is asked about a page of ids at once, so trying those again costs little.
        const bool is_back =
            status.upstream_status == 200 && member.problem && member.problem->code() == ErrorCode::NotFound;
        if (status.target->request && member.problem && is_permanent(*member.problem) && !forced && !is_back)
            continue;
        if (!forced || !status.target->request) status.target->size = member.size;
        const auto item = items_.emplace(items_.end());
        item->member = std::move(member);
        item->status = std::move(status);
        if (forced || item->member.size == 0) continue;
        if (const auto refusal = admission_.refusal(*item->status.target, {}))
            (void)finish_item(item, refusal, item->member.size);
    }
}

// A link passes its level on by itself. Where any other redirect leads becomes a member too.
MemberStatus PrefetchBatch::examine(store::Member& member) {
    MemberStatus status = lookup_.inspect(set_, options_, member);
    if (status.id != member.id && !sets_.rename(set_, member, status.id)) return {};
    const auto before = protocol::is_url(member.id) || !member.source.empty()
                            ? sets_.storage().redirect_targets_of(member)
                            : std::vector<std::string>{};
    const bool lacks_level = status.size != 0 && status.level < set_.level;
    if (before == status.redirects && !lacks_level) return status;
    if (before != status.redirects) {
        sets_.storage().transaction([&] {
            for (const std::string& url : before) sets_.storage().erase(set_, url, member.key);
            for (const std::string& url : status.redirects) sets_.storage().add(set_, url, member.key);
        });
    }
    sets_.update_level(before);
    sets_.update_level(status.redirects);
    sets_.update_level({member.id});
    return lookup_.inspect(set_, options_, member);
}

void PrefetchBatch::advance() {
    if (!std::exchange(started_, true)) request_outlines();
    for (auto item = items_.begin(); item != items_.end();) item = take_outcome(item);
    if (!outlines_request_) launch();
}

// Small objects come with the answer to a read, so their sizes must be known before that.
void PrefetchBatch::request_outlines() {
    std::vector<std::string> ids;
    for (const Item& item : items_)
        if (!item.status.target->request) ids.push_back(item.member.id);
    if (ids.empty() || !server_.has_sets() || unreachable_.contains("")) return;
    outlines_request_ = server_.get_outlines(ids, [this](const auto& answer) { take_outlines(answer); });
}

void PrefetchBatch::take_outlines(const Result<AppServer::Outlines>& answer) {
    outlines_request_.cancel();
    on_progress_();
    if (!answer.ok()) {
        unreachable_.emplace("", answer.error());
        return;
    }
    for (const auto& outline : answer.value()) {
        for (Item& item : items_) {
            if (item.member.id != outline.id || item.status.target->request) continue;
            item.status.target->size = outline.size;
            if (outline.version == 0) item.rejection = absent_on_server();
        }
    }
}

PrefetchBatch::Position PrefetchBatch::take_outcome(Position item) {
    const auto outcome = item->task ? item->task->outcome() : std::nullopt;
    if (!outcome) return std::next(item);
    const std::uint64_t size = std::max(item->task->size(), outcome->ok() ? 0 : item->status.target->size);
    if (item->task->was_unreachable()) unreachable_.emplace(origin_of(*item->status.target), outcome->error());
    item->task.reset();
    if (!outcome->ok()) return finish_item(item, outcome->error(), size);

    item->status = examine(item->member);
    return finish_item(item, item->status.present ? std::nullopt : item->status.problem, size);
}

void PrefetchBatch::launch() {
    const std::uint64_t objects_left = admission_.objects_left();
    std::uint64_t load = 0;
    Usage coming;
    const auto count = [&](const PrefetchTarget& target) {
        load += weight_of(target);
        coming = {coming.objects + 1, coming.bytes + store::cost_of({.id = target.id, .size = target.size})};
    };
    for (const Item& item : items_)
        if (item.task) count(*item.status.target);

    for (auto item = items_.begin(); item != items_.end();) {
        const PrefetchTarget& target = *item->status.target;
        const auto origin_failure = unreachable_.find(origin_of(target));
        if (item->task) {
            ++item;
        } else if (item->rejection || origin_failure != unreachable_.end()) {
            item = finish_item(item, item->rejection ? *item->rejection : origin_failure->second, target.size);
        } else if ((load != 0 && (load + weight_of(target) > max_load || coming.objects >= objects_left)) ||
                   flow_.must_wait()) {
            return;
        } else if (const auto refusal = admission_.refusal(target, coming)) {
            // What is on its way may yet turn out smaller, or fail.
            if (load != 0) return;
            item = finish_item(item, refusal, target.size);
        } else {
            (item++)->task = prefetcher_.start(target, on_progress_);
            count(target);
        }
    }
}

PrefetchBatch::Position PrefetchBatch::finish_item(Position item, const std::optional<Error>& problem,
                                                   std::uint64_t size) {
    store::Member& member = item->member;
    needs_retry_ = needs_retry_ || (problem && problem->code() == ErrorCode::Offline);
    const auto text = [](const std::optional<Error>& error) {
        return std::string_view{error ? error->what() : ""};
    };
    if (text(problem) != text(member.problem) || (size != member.size && (problem || member.size != 0))) {
        member.problem = problem;
        member.size = size;
        const auto save = [&] { sets_.storage().save_status(member); };
        // A full disk fails this for each member.
        base::best_effort("save why a prefetch has failed", save, base::Severity::Debug);
    }
    return items_.erase(item);
}

std::uint64_t PrefetchBatch::arriving() const {
    std::uint64_t bytes = 0;
    for (const Item& item : items_)
        if (item.task) bytes += item.task->received();
    return bytes;
}

} // namespace objectcache::hoard
