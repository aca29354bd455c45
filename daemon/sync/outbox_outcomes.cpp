// What the OutboxSender does with the server's answer to a batch.

#include "base/log.hpp"
#include "base/text.hpp"
#include "sync/outbox_sender.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::sync {
namespace {

using store::OutboxEntry;

/// After this many, the fault is taken to be the server's and not the changes'.
constexpr unsigned most_lone_failures = 8;

/// Whether a status says that the change itself will never do.
bool is_refusal(int status) {
    return status / 100 == 4 && status != 401 && status != 408 && status != 424 && status != 429;
}

} // namespace

bool OutboxSender::blame(const OutboxEntry& sent, const ServerResponse& response) {
    if (!response.blames_request()) return false;
    if (response.status == 413 || response.status == 422) {
        if (const auto entry = outbox_.at(sent.number)) replica_.refuse(*entry, response.error->what());
        return true;
    }
    retry_later(sent, response.error->what());
    return ++lone_failures_ < most_lone_failures;
}

void OutboxSender::take_response(const ServerResponse& response) {
    if (response.status == session_required) return wake();
    if (response.status == 404 && batch_.is_group()) {
        if (const auto entry = replica_.successor_of(batch_.entries.front()))
            replica_.refuse(*entry, "the server is too old for atomic groups; upgrade it, and then retry");
        return wake();
    }
    if (response.error) {
        // A request that fails as a whole is halved until the change at fault stands alone.
        const bool divisible = batch_.entries.size() > 1 && !batch_.is_group();
        if (divisible && response.blames_request()) batch_limit_ = batch_.entries.size() / 2;
        else if (divisible || !blame(batch_.entries.front(), response)) throw Error{*response.error};
        retry_now();
        return;
    }

    const std::vector<Outcome> outcomes = decode<OutcomeList>(response.body).outcomes;
    if (outcomes.size() != batch_.entries.size())
        throw Error{ErrorCode::Failed, fmt::format("the server answers {} changes with {} outcomes",
                                                   batch_.entries.size(), outcomes.size())};
    Version position = 0;
    for (const Outcome& outcome : outcomes)
        for (const Version version : {outcome.current, outcome.position})
            if (declaration_.progress().owns(version)) position = std::max(position, version);
    replica_.use([&] {
        outbox_.transaction([&] {
            declaration_.note_version(position);
            if (batch_.is_group()) return take_group_outcomes(outcomes);
            for (std::size_t i = 0; i < outcomes.size(); ++i) take_outcome(batch_.entries[i], outcomes[i]);
        });
    });
    outbox_.sync(base::logging_failure("sync the outbox"));
    failures_ = lone_failures_ = 0;
    problem_.clear();
    batch_limit_ = std::min(2 * batch_limit_, largest_batch);
    retry_now();
}

void OutboxSender::take_group_outcomes(const std::vector<Outcome>& outcomes) {
    const std::vector<OutboxEntry>& sent = batch_.entries;
    const auto failed = [](const Outcome& outcome) { return outcome.status != 200; };
    const bool applied = std::none_of(outcomes.begin(), outcomes.end(), failed);
    // One that has changed meanwhile gets a try of its own.
    if (!applied && !std::ranges::equal(outbox_.group(sent.front().group), sent, {}, &OutboxEntry::number,
                                        &OutboxEntry::number))
        return;
    bool loses = false;
    bool has_culprit = false;
    for (std::size_t i = 0; i < sent.size(); ++i) {
        loses = loses || (outcomes[i].status == 409 && !replica_.rules_for(sent[i].id).device_wins.value_or(false));
        has_culprit = has_culprit || (failed(outcomes[i]) && outcomes[i].status != group_failed);
    }
    for (std::size_t i = 0; i < sent.size(); ++i) {
        if (loses && failed(outcomes[i])) replica_.lose_conflict(sent[i], outcomes[i].current);
        else if (outcomes[i].status != group_failed || !has_culprit) take_outcome(sent[i], outcomes[i]);
    }
    if (loses) lost_conflict.emit();
}

void OutboxSender::take_outcome(const OutboxEntry& sent, const Outcome& outcome) {
    const bool is_object = sent.kind != OutboxEntry::Kind::Invalidation;
    if (outcome.status == 200 && (outcome.version != 0 || sent.kind != OutboxEntry::Kind::Put)) {
        const auto [first, last] = batch_.reports.equal_range(sent.id);
        const bool outdated =
            outcome.current != outcome.version ||
            std::any_of(first, last, [&](const auto& report) { return report.second != outcome.version; });
        replica_.accept(sent, outcome, outdated);
        if (is_object && (outdated || first != last || batch_.declaration != declaration_.name()))
            declaration_.outdated.emit(sent.id);
        failed_.erase(sent.number);
        ++accepted_;
        return;
    }

    const auto entry = replica_.successor_of(sent);
    if (!entry || entry->group != sent.group) return; // It has joined a group, which fails only as a whole.
    const std::string cause = fmt::format("status {}{}{}", outcome.status, outcome.message.empty() ? "" : ": ",
                                          base::printable(outcome.message.substr(0, 500)));
    if (outcome.status == 409 && is_object) {
        if (replica_.rules_for(sent.id).device_wins.value_or(false)) {
            keep_rival(*entry);
        } else {
            replica_.lose_conflict(*entry, outcome.current);
            lost_conflict.emit();
        }
    } else if (entry->number != sent.number) {
        return; // Its successor gets a try of its own.
    } else if (is_refusal(outcome.status)) {
        replica_.refuse(*entry, cause);
    } else {
        if (outcome.status == 424) uploaded_.erase(sent.number);
        retry_later(sent, cause, std::chrono::seconds{std::min<std::uint64_t>(outcome.retry_after, 86400)});
    }
}

void OutboxSender::keep_rival(const OutboxEntry& entry) {
    const auto resume = [this, entry](const auto& outcome) {
        const auto finished = fetching_rivals_.extract(entry.id);
        const auto now = base::attempt([&] { return replica_.unsent(entry.id); });
        // Without a new base, sending it again would only meet the same conflict.
        if (now.ok() && now.value() && (!outcome.ok() || now.value()->base == entry.base))
            retry_later(*now.value(), std::string{"cannot keep the server's version: "} +
                                          (outcome.ok() ? "it keeps changing" : outcome.error().what()));
        wake();
    };
    base::Handle& handle = fetching_rivals_[entry.id];
    handle = fetcher_.get(entry.id, {FetchPurpose::Conflict, true},
                          [this, resume, &handle](const Result<FetchResult>& result) {
                              // The loser is on disk before the server is told to overwrite it.
                              if (result.ok()) outbox_.sync(handle.guard(resume));
                              else resume(result);
                          });
}

} // namespace objectcache::sync
