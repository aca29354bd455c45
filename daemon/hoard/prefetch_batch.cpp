#include "hoard/prefetch_batch.hpp"

#include "cache/budget.hpp"
#include "hoard/app_sets.hpp"
#include "hoard/prefetch_admission.hpp"
#include "protocol/sets.hpp"

namespace objectcache::hoard {
namespace {

using base::kib;

/// The errands under way may weigh this much together: four URLs, two large objects of the server's, or a
/// message's worth of small ones, which cannot be held up once they are asked for.
constexpr std::uint64_t heaviest_load = 512 * kib;

std::uint64_t weight_of(const Target& target) {
    if (target.request) return heaviest_load / 4;
    return target.size > sync::largest_attached ? heaviest_load / 2 : std::max<std::uint64_t>(target.size, 8 * kib);
}

std::string origin_of(const Target& target) {
    return target.request ? target.request->url.origin : "";
}

bool is_lasting(const Error& problem) {
    return problem.code() != ErrorCode::Offline && !cache::is_lack_of_room(problem);
}

} // namespace

PrefetchBatch::PrefetchBatch(AppSets& sets, const MemberLookup& lookup, const PrefetchAdmission& admission,
                             Prefetcher& prefetcher, AppServer& server, Work work)
    : sets_{sets}, lookup_{lookup}, admission_{admission},
      prefetcher_{prefetcher}, server_{server}, set_{std::move(work.set)}, options_{sets.fetch_options(set_)},
      silent_{work.silent}, on_news_{std::move(work.on_news)}, lane_{prefetcher.traffic()} {
    lookup_.note_activity();
    lane_.on_release = on_news_;
    for (store::Member& member : work.page) {
        MemberStatus finding = examine(member, 0);
        const bool thorough = member.key > work.thorough_after;
        if (!finding.target || (finding.present && !thorough)) continue;
        // The server is asked about a page of ids at once, so trying those again costs little.
        if (finding.target->request && member.problem && is_lasting(*member.problem) && !thorough) continue;
        if (!thorough || !finding.target->request) finding.target->size = member.size;
        const auto want = wants_.emplace(wants_.end());
        want->member = std::move(member);
        want->finding = std::move(finding);
        if (thorough || want->member.size == 0) continue;
        if (const auto refusal = admission_.refusal(*want->finding.target, {}))
            (void)conclude(want, refusal, want->member.size);
    }
}

// Where a URL redirects to has the URL's reasons.
MemberStatus PrefetchBatch::examine(const store::Member& member, std::size_t hops_done) {
    MemberStatus finding = lookup_.inspect(set_, options_, member, hops_done);
    const auto before =
        protocol::is_url(member.id) ? sets_.storage().detours_of(member) : std::vector<std::string>{};
    const bool lacks_level = finding.size != 0 && finding.level < set_.level;
    if (before == finding.detours && !lacks_level) return finding;
    if (before != finding.detours) {
        sets_.storage().transaction([&] {
            for (const std::string& url : before) sets_.storage().erase(set_, url, member.key);
            for (const std::string& url : finding.detours) sets_.storage().add(set_, url, member.key);
        });
    }
    sets_.relevel(before);
    sets_.relevel(finding.detours);
    sets_.relevel({member.id});
    return lookup_.inspect(set_, options_, member, hops_done);
}

void PrefetchBatch::advance() {
    if (!std::exchange(asked_, true)) ask_for_outlines();
    for (auto want = wants_.begin(); want != wants_.end();) want = take_outcome(want);
    if (!outlines_request_) launch();
}

// Small objects come with the answer to a read, so their sizes must be known before that.
void PrefetchBatch::ask_for_outlines() {
    std::vector<std::string> ids;
    for (const Want& want : wants_)
        if (!want.finding.target->request) ids.push_back(want.member.id);
    if (ids.empty() || !server_.has_sets() || silent_.contains("")) return;
    outlines_request_ = server_.get_outlines(ids, [this](const auto& answer) { take_outlines(answer); });
}

void PrefetchBatch::take_outlines(const Result<AppServer::Outlines>& answer) {
    outlines_request_.cancel();
    on_news_();
    if (!answer.ok()) {
        silent_.emplace("", answer.error());
        return;
    }
    for (const auto& outline : answer.value()) {
        for (Want& want : wants_) {
            if (want.member.id != outline.id || want.finding.target->request) continue;
            want.finding.target->size = outline.size;
            if (outline.version == 0) want.verdict = absent_on_server();
        }
    }
}

PrefetchBatch::Place PrefetchBatch::take_outcome(Place want) {
    const auto outcome = want->task ? want->task->outcome() : std::nullopt;
    if (!outcome) return std::next(want);
    const std::uint64_t size = std::max(want->task->size(), outcome->ok() ? 0 : want->finding.target->size);
    if (want->task->found_nobody()) silent_.emplace(origin_of(*want->finding.target), outcome->error());
    want->task.reset();
    if (!outcome->ok()) return conclude(want, outcome->error(), size);

    want->finding = examine(want->member, want->finding.hop + 1);
    if (want->finding.target) return std::next(want);
    return conclude(want, want->finding.present ? std::nullopt : want->finding.problem, size);
}

void PrefetchBatch::launch() {
    const std::uint64_t objects_left = admission_.objects_left();
    std::uint64_t load = 0;
    Usage coming;
    const auto count = [&](const Target& target) {
        load += weight_of(target);
        coming = {coming.objects + 1, coming.bytes + store::cost_of({.id = target.id, .size = target.size})};
    };
    for (const Want& want : wants_)
        if (want.task) count(*want.finding.target);

    for (auto want = wants_.begin(); want != wants_.end();) {
        const Target& target = *want->finding.target;
        const auto silence = silent_.find(origin_of(target));
        if (want->task) {
            ++want;
        } else if (want->verdict || silence != silent_.end()) {
            want = conclude(want, want->verdict ? *want->verdict : silence->second, target.size);
        } else if ((load != 0 && (load + weight_of(target) > heaviest_load || coming.objects >= objects_left)) ||
                   lane_.must_wait()) {
            return;
        } else if (const auto refusal = admission_.refusal(target, coming)) {
            // What is on its way may yet turn out smaller, or fail.
            if (load != 0) return;
            want = conclude(want, refusal, target.size);
        } else {
            (want++)->task = prefetcher_.start(target, on_news_);
            count(target);
        }
    }
}

PrefetchBatch::Place PrefetchBatch::conclude(Place want, const std::optional<Error>& problem, std::uint64_t size) {
    store::Member& member = want->member;
    deserves_retry_ = deserves_retry_ || (problem && problem->code() == ErrorCode::Offline);
    const auto text = [](const std::optional<Error>& error) {
        return std::string_view{error ? error->what() : ""};
    };
    if (text(problem) != text(member.problem) || (size != member.size && (problem || member.size != 0))) {
        member.problem = problem;
        member.size = size;
        const auto save = [&] { sets_.storage().note(member); };
        // A full disk fails this for each member.
        base::best_effort("save why a prefetch has failed", save, base::Severity::Debug);
    }
    return wants_.erase(want);
}

std::uint64_t PrefetchBatch::arriving() const {
    std::uint64_t bytes = 0;
    for (const Want& want : wants_)
        if (want.task) bytes += want.task->received();
    return bytes;
}

} // namespace objectcache::hoard
