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

constexpr std::size_t batch_bytes = 512 * base::kib;
/// A flush waits out a Retry-After up to this long.
constexpr Duration longest_wait_in_flush = std::chrono::seconds{10};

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
