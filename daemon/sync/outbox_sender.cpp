#include "sync/outbox_sender.hpp"

#include "http_client/retry.hpp"
#include "protocol/tags.hpp"
#include "sync_client/changes.hpp"
#include "sync_client/upload.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using base::Nothing;
using store::OutboxEntry;

constexpr std::size_t largest_batch = 256;
constexpr std::size_t batch_bytes = 512 * base::kib;
/// After this many, the fault is taken to be the server's and not the changes'.
constexpr unsigned most_lone_failures = 8;
/// A flush waits out a Retry-After up to this long.
constexpr Duration longest_wait_in_flush = std::chrono::seconds{10};

/// Whether a status says that the change itself will never do.
bool is_refusal(int status) {
    return status / 100 == 4 && status != 401 && status != 408 && status != 424 && status != 429;
}

std::size_t size_in_message(const OutboxEntry& entry) {
    // JSON takes up to six bytes for one.
    return 256 + 6 * (entry.id.size() + entry.type.size() + protocol::join_tags(entry.tags).size()) +
           (entry.file == 0 ? static_cast<std::size_t>(entry.size) : 0);
}

} // namespace

OutboxSender::OutboxSender(system::EventLoop& loop, ServerClient& client, Declaration& declaration,
                           store::Outbox& outbox, Replica& replica, ObjectFetcher& fetcher)
    : loop_{loop}, clock_{loop.clock()}, client_{client}, declaration_{declaration}, outbox_{outbox},
      replica_{replica}, fetcher_{fetcher}, timer_{loop,
                                                   [this] {
                                                       if (const auto done = base::attempt([&] { proceed(); });
                                                           !done.ok())
                                                           pause(done.error());
                                                   }},
      batch_limit_{largest_batch} {}

void OutboxSender::wake() {
    timer_.start(std::max(paused_until_ - clock_.uptime(), Duration{}));
}

void OutboxSender::retry_now() {
    const Duration retry_after = client_.retry_after();
    paused_until_ = clock_.uptime() + retry_after;
    wake();
    if (retry_after > longest_wait_in_flush) end_flush(base::attempt([&] { (void)client_.route(); }));
}

base::Handle OutboxSender::flush(base::Done<Nothing> done) {
    base::Handle handle;
    flushed_ = handle.guard(std::move(done));
    flush_mark_ = outbox_.last_number();
    failed_in_flush_.clear();
    lone_failures_ = 0;
    for (auto& failed : failed_) failed.second.due = failed.second.not_before;
    const Duration retry_after = client_.retry_after();
    paused_until_ = clock_.uptime() + (retry_after <= longest_wait_in_flush ? retry_after : Duration{});
    wake();
    return handle;
}

void OutboxSender::end_flush(const Result<Nothing>& outcome) {
    if (const auto done = std::exchange(flushed_, nullptr)) done(outcome);
}

void OutboxSender::start_afresh() {
    upload_.cancel();
    uploading_.reset();
    uploaded_.clear();
    failed_.clear();
    retry_now();
}

void OutboxSender::note_report(const ObjectVersion& report) {
    if (call_) batch_.reports.emplace(report.id, report.version);
}

std::string OutboxSender::problem_with(const OutboxEntry& entry) const {
    const auto failed = failed_.find(entry.number);
    return failed != failed_.end() ? failed->second.cause : entry.refusal;
}

void OutboxSender::proceed() {
    if (call_ || !client_.knows_network()) return;
    if (uploading_ && !outbox_.at(uploading_->number)) {
        upload_.cancel();
        uploading_.reset();
    }
    std::erase_if(uploaded_, [&](std::uint64_t number) { return !outbox_.at(number); });

    ChangeList list = next_batch();
    const auto is_old = [&](const OutboxEntry& entry) { return entry.since <= flush_mark_; };
    if (!list.changes.empty()) {
        list.stamp = declaration_.stamp();
        batch_.declaration = list.stamp.declaration;
        declaration_.update([&](store::SyncProgress& progress) {
            progress.sent = std::max(progress.sent, list.changes.back().number);
        });
        call_ =
            send_changes(loop_, std::bind_front(&ServerClient::send, &client_), std::move(list),
                         [this](const ServerResponse& response) {
                             call_.cancel();
                             if (const auto taken = base::attempt([&] { take_response(response); }); !taken.ok())
                                 pause(taken.error());
                         });
    } else if (outbox_.counts(replica_.app().key()).unsent == 0) {
        failed_.clear();
        problem_.clear();
    }
    const bool busy = batch_.is_cut_short || std::any_of(batch_.entries.begin(), batch_.entries.end(), is_old) ||
                      (uploading_ && is_old(*uploading_)) || !fetching_rivals_.empty();
    if (!busy) end_flush(Nothing{});
}

std::optional<Duration> OutboxSender::due_time(const OutboxEntry& entry) const {
    const auto failed = failed_.find(entry.number);
    // One try for each flush, or it would never end.
    const bool waits = failed != failed_.end() && (failed->second.due > clock_.uptime() ||
                                                   (flushed_ && failed_in_flush_.contains(entry.number)));
    return waits ? std::optional{failed->second.due} : std::nullopt;
}

ChangeList OutboxSender::next_batch() {
    batch_ = {};
    ChangeList list;
    std::size_t bytes = 0;
    std::set<std::uint64_t> waiting;
    std::set<std::uint64_t> groups;
    std::optional<Duration> next_due;
    const auto is_held = [&](const OutboxEntry& entry) {
        if (entry.state == OutboxEntry::State::Refused || fetching_rivals_.contains(entry.id)) return true;
        if (failed_.contains(entry.number)) waiting.insert(entry.number);
        const auto due = due_time(entry);
        if (due) next_due = std::min(next_due.value_or(*due), *due);
        return due.has_value();
    };
    const auto page_after = [&](std::uint64_t number) {
        return outbox_.page(replica_.app().key(), store::Section::Unsent, number, largest_batch);
    };
    for (auto page = page_after(0); !page.empty(); page = page_after(page.back().number)) {
        for (const OutboxEntry& entry : page) {
            if (entry.group != 0 && !groups.insert(entry.group).second) continue;
            const std::vector<OutboxEntry> entries = outbox_.with_group(entry);
            if (std::count_if(entries.begin(), entries.end(), is_held) != 0) continue;
            batch_.is_cut_short = true;
            if (entry.group != 0 && !list.changes.empty()) return list;
            if (std::vector<Change> changes = prepare(entries); !changes.empty()) {
                std::move(changes.begin(), changes.end(), std::back_inserter(list.changes));
                batch_.entries.insert(batch_.entries.end(), entries.begin(), entries.end());
                bytes += size_in_message(entry);
                if (entry.group != 0 || list.changes.size() == batch_limit_ || bytes >= batch_bytes) return list;
            }
            batch_.is_cut_short = false;
        }
    }
    std::erase_if(failed_, [&](const auto& failed) { return !waiting.contains(failed.first); });
    if (next_due) timer_.start(std::max(*next_due - clock_.uptime(), http::backoff(1)));
    return list;
}

std::vector<Change> OutboxSender::prepare(const std::vector<OutboxEntry>& entries) {
    std::vector<Change> changes;
    for (const OutboxEntry& entry : entries) {
        if (entry.kind == OutboxEntry::Kind::Invalidation || replica_.shares(entry.id)) continue;
        replica_.use([&] { replica_.withhold(entry); });
        if (entries.size() > 1) wake();
        return {};
    }
    for (const OutboxEntry& entry : entries) {
        if (entry.file == 0 || uploaded_.contains(entry.number)) continue;
        if (!uploading_) start_upload(entry);
        return {};
    }
    for (const OutboxEntry& entry : entries) {
        auto change = prepare(entry);
        if (!change) return {};
        changes.push_back(std::move(*change));
    }
    return changes;
}

std::optional<Change> OutboxSender::prepare(const OutboxEntry& entry) {
    Change change{.id = entry.id, .number = entry.number, .since = entry.since};
    change.group = entry.group;
    change.restores = entry.restores;
    if (entry.kind == OutboxEntry::Kind::Invalidation) {
        change.kind = Change::Kind::Invalidate;
        return change;
    }
    change.base = entry.base;
    if (entry.kind == OutboxEntry::Kind::Removal) {
        change.kind = Change::Kind::Remove;
        return change;
    }

    change.type = entry.type;
    change.tags = entry.tags;
    change.size = entry.size;
    if (entry.file == 0) {
        auto bytes = base::attempt([&] { return outbox_.bytes(entry); });
        if (!bytes.ok()) {
            replica_.refuse(entry, bytes.error().what());
            return std::nullopt;
        }
        change.data = std::move(bytes.value());
    } else {
        change.upload = upload_name(entry);
    }
    return change;
}

std::string OutboxSender::upload_name(const OutboxEntry& entry) const {
    // A restored store may give a number to other bytes than before.
    return fmt::format("{}-{}-{:x}", declaration_.device(), entry.number, entry.checksum);
}

void OutboxSender::start_upload(const OutboxEntry& entry) {
    const UploadFile file{upload_name(entry), std::make_shared<base::Descriptor>(outbox_.files().open(entry.file)),
                          entry.size};
    const auto send_if_intact = upload_.guard([this, file](const Result<Nothing>& checked) {
        if (!checked.ok()) return take_upload({.status = 422, .error = checked.error()});
        // A failure pauses the whole outbox, which is its retry.
        upload_ = upload(loop_, std::bind_front(&ServerClient::send, &client_), file, http::RetryPolicy{0},
                         [this](const ServerResponse& last) { take_upload(last); });
    });
    loop_.offload([file, entry] { store::check_file(file.file->get(), entry); }, send_if_intact);
    uploading_ = entry;
}

void OutboxSender::take_upload(const ServerResponse& response) {
    const OutboxEntry entry = *std::exchange(uploading_, std::nullopt);
    upload_.cancel();
    if (response.status == session_required) return wake();
    if (!response.error) uploaded_.insert(entry.number);
    const auto blamed = base::attempt([&] { return !response.error || blame(entry, response); });
    if (!blamed.ok()) pause(blamed.error());
    else if (!blamed.value()) pause(*response.error);
    else wake();
}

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
        for (const Version version : {outcome.version, outcome.current, outcome.position})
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

void OutboxSender::retry_later(const OutboxEntry& entry, std::string cause, Duration at_least) {
    FailedChange& failed = failed_[entry.number];
    failed.not_before = clock_.uptime() + at_least;
    failed.due = std::max(clock_.uptime() + http::backoff(++failed.failures), failed.not_before);
    failed.cause = std::move(cause);
    if (flushed_) failed_in_flush_.insert(entry.number);
}

void OutboxSender::pause(const Error& error) {
    problem_ = error.what();
    lone_failures_ = 0;
    paused_until_ = clock_.uptime() + std::max(http::backoff(++failures_), client_.retry_after());
    wake();
    end_flush(error);
}

} // namespace objectcache::sync
