#include "sync/outbox_sender.hpp"

#include "protocol/tags.hpp"
#include "http_client/retry.hpp"
#include "sync/replica.hpp"
#include "sync/session.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

using base::Nothing;
using store::Entry;

constexpr std::size_t largest_batch = 256;
constexpr std::size_t batch_bytes = base::mib;
/// After this many, the fault is taken to be the server's and not the changes'.
constexpr unsigned most_strikes = 8;
/// A flush waits out a Retry-After up to this long.
constexpr Duration flush_patience = std::chrono::seconds{10};

/// Whether a status says that the change itself will never do.
bool is_refusal(int status) {
    return status / 100 == 4 && status != 401 && status != 408 && status != 424 && status != 429;
}

std::size_t size_in_message(const Entry& entry) {
    // JSON takes up to six bytes for one.
    return 256 + 6 * (entry.id.size() + entry.type.size() + protocol::join_tags(entry.tags).size()) +
           (entry.file == 0 ? static_cast<std::size_t>(entry.size) : 0);
}

} // namespace

OutboxSender::OutboxSender(SyncSession& link)
    : link_{link}, timer_{link.loop(),
                          [this] {
                              if (const auto done = base::attempt([&] { proceed(); }); !done.ok())
                                  pause(done.error());
                          }},
      batch_limit_{largest_batch} {}

void OutboxSender::wake() {
    timer_.start(std::max(paused_until_ - link_.now(), Duration{}));
}

void OutboxSender::retry_now() {
    const Duration embargo = link_.channel().embargo();
    paused_until_ = link_.now() + embargo;
    wake();
    if (embargo > flush_patience) end_flush(base::attempt([&] { (void)link_.channel().route(); }));
}

void OutboxSender::flush(base::Done<Nothing> done) {
    flushed_ = std::move(done);
    flush_mark_ = link_.outbox().last_number();
    failed_in_flush_.clear();
    strikes_ = 0;
    for (auto& setback : setbacks_) setback.second.due = setback.second.not_before;
    const Duration embargo = link_.channel().embargo();
    paused_until_ = link_.now() + (embargo <= flush_patience ? embargo : Duration{});
    wake();
}

void OutboxSender::end_flush(const Result<Nothing>& outcome) {
    if (const auto done = std::exchange(flushed_, nullptr)) done(outcome);
}

void OutboxSender::note(const ObjectVersion& report) {
    if (call_) batch_.reports.emplace(report.id, report.version);
}

std::string OutboxSender::problem_with(const Entry& entry) const {
    const auto setback = setbacks_.find(entry.number);
    return setback != setbacks_.end() ? setback->second.cause : entry.refusal;
}

void OutboxSender::proceed() {
    if (call_ || !link_.knows_network()) return;
    store::Outbox& outbox = link_.outbox();
    if (upload_ && !outbox.at(upload_->entry().number)) upload_.reset();
    std::erase_if(uploaded_, [&](std::uint64_t number) { return !outbox.at(number); });

    ChangeList list = gather();
    const auto is_old = [&](const Entry& entry) { return entry.since <= flush_mark_; };
    const bool full = list.changes.size() == batch_limit_;
    if (!list.changes.empty()) {
        list.stamp = link_.stamp();
        batch_.declaration = list.stamp.declaration;
        call_.emplace(link_.channel(), ServerRequest::post("changes", encode(list)),
                      [this](const ServerResponse& reply) {
                          call_.reset();
                          if (const auto taken = base::attempt([&] { take_reply(reply); }); !taken.ok())
                              pause(taken.error());
                      });
    } else if (outbox.tally(link_.app().key()).unsent == 0) {
        setbacks_.clear();
        problem_.clear();
    }
    const bool busy = full || std::any_of(batch_.entries.begin(), batch_.entries.end(), is_old) ||
                      (upload_ && is_old(upload_->entry())) || !contested_.empty();
    if (!busy) end_flush(Nothing{});
}

ChangeList OutboxSender::gather() {
    batch_ = {};
    ChangeList list;
    std::size_t bytes = 0;
    std::set<std::uint64_t> waiting;
    std::optional<Duration> next_due;
    const auto page_after = [&](std::uint64_t number) {
        return link_.outbox().page(link_.app().key(), false, number, largest_batch);
    };
    for (auto page = page_after(0); !page.empty(); page = page_after(page.back().number)) {
        for (const Entry& entry : page) {
            if (entry.state == Entry::State::Refused || contested_.contains(entry.id)) continue;
            if (const auto setback = setbacks_.find(entry.number); setback != setbacks_.end()) {
                waiting.insert(entry.number);
                // One try for each flush, or it would never end.
                if (setback->second.due > link_.now() || (flushed_ && failed_in_flush_.contains(entry.number))) {
                    next_due = std::min(next_due.value_or(Duration::max()), setback->second.due);
                    continue;
                }
            }
            auto change = prepare(entry);
            if (!change) continue;
            list.changes.push_back(std::move(*change));
            batch_.entries.push_back(entry);
            bytes += size_in_message(entry);
            if (list.changes.size() == batch_limit_ || bytes >= batch_bytes) return list;
        }
    }
    std::erase_if(setbacks_, [&](const auto& setback) { return !waiting.contains(setback.first); });
    if (next_due) timer_.start(std::max(*next_due - link_.now(), backoff(1)));
    return list;
}

std::optional<Change> OutboxSender::prepare(const Entry& entry) {
    Change change{.id = entry.id, .number = entry.number, .since = entry.since};
    if (entry.kind == Entry::Kind::Invalidation) {
        change.kind = Change::Kind::Invalidate;
        return change;
    }
    cache::App& app = link_.app();
    if (!app.rules().options_for(entry.id).syncs()) {
        link_.use([&] {
            link_.outbox().erase(entry);
            if (const auto record = link_.service().store().find(app, entry.id))
                link_.service().changes().reconcile(app, *record);
        });
        return std::nullopt;
    }
    change.base = entry.base;
    if (entry.kind == Entry::Kind::Removal) {
        change.kind = Change::Kind::Remove;
        return change;
    }

    change.type = entry.type;
    change.tags = entry.tags;
    change.size = entry.size;
    if (entry.file == 0) {
        auto bytes = base::attempt([&] { return link_.outbox().bytes(entry); });
        if (!bytes.ok()) {
            park(link_.service(), app, entry, bytes.error().what());
            return std::nullopt;
        }
        change.data = std::move(bytes.value());
    } else if (uploaded_.contains(entry.number)) {
        change.upload = Upload::name_of(link_, entry);
    } else {
        if (!upload_) upload_.emplace(link_, entry, [this](const ServerResponse& reply) { take_upload(reply); });
        return std::nullopt;
    }
    return change;
}

void OutboxSender::take_upload(const ServerResponse& reply) {
    const Entry entry = upload_->entry();
    upload_.reset();
    if (!reply.error) uploaded_.insert(entry.number);
    const auto blamed = base::attempt([&] { return !reply.error || blame(entry, reply); });
    if (!blamed.ok()) pause(blamed.error());
    else if (!blamed.value()) pause(*reply.error);
    else wake();
}

bool OutboxSender::blame(const Entry& sent, const ServerResponse& reply) {
    if (reply.status == 0 || reply.error->code() != ErrorCode::Failed) return false;
    if (reply.status == 413 || reply.status == 422) {
        if (const auto entry = link_.outbox().at(sent.number))
            park(link_.service(), link_.app(), *entry, reply.error->what());
        return true;
    }
    set_back(sent, reply.error->what());
    return ++strikes_ < most_strikes;
}

void OutboxSender::take_reply(const ServerResponse& reply) {
    if (reply.error) {
        // A request that fails as a whole is halved until the change at fault stands alone.
        const bool divisible = batch_.entries.size() > 1;
        if (divisible && reply.status != 0 && reply.error->code() == ErrorCode::Failed)
            batch_limit_ = batch_.entries.size() / 2;
        else if (divisible || !blame(batch_.entries.front(), reply)) throw Error{*reply.error};
        retry_now();
        return;
    }

    const std::vector<Outcome> outcomes = decode<OutcomeList>(reply.body).outcomes;
    if (outcomes.size() != batch_.entries.size())
        throw Error{ErrorCode::Failed, fmt::format("the server answers {} changes with {} outcomes",
                                                   batch_.entries.size(), outcomes.size())};
    link_.use([&] {
        link_.outbox().transaction([&] {
            for (std::size_t i = 0; i < outcomes.size(); ++i) take_outcome(batch_.entries[i], outcomes[i]);
        });
    });
    link_.outbox().sync([](const auto&) {});
    failures_ = strikes_ = 0;
    problem_.clear();
    batch_limit_ = std::min(2 * batch_limit_, largest_batch);
    retry_now();
}

void OutboxSender::take_outcome(const Entry& sent, const Outcome& outcome) {
    cache::App& app = link_.app();
    const bool is_object = sent.kind != Entry::Kind::Invalidation;
    if (outcome.status == 200 && (outcome.version != 0 || sent.kind != Entry::Kind::Put)) {
        const auto [first, last] = batch_.reports.equal_range(sent.id);
        const bool outdated =
            outcome.current != outcome.version ||
            std::any_of(first, last, [&](const auto& report) { return report.second != outcome.version; });
        accept(link_.service(), app, sent, outcome, outdated);
        if (is_object && (outdated || first != last || batch_.declaration != link_.declaration()))
            link_.listener().confirm(sent.id);
        setbacks_.erase(sent.number);
        ++accepted_;
        return;
    }

    const auto entry = heir_of(link_.outbox(), sent);
    if (!entry) return;
    const std::string cause = fmt::format("status {}{}{}", outcome.status, outcome.message.empty() ? "" : ": ",
                                          base::printable(outcome.message.substr(0, 500)));
    if (outcome.status == 409 && is_object) {
        if (app.rules().options_for(sent.id).device_wins.value_or(false)) {
            contest(*entry);
        } else {
            give_way(link_.service(), app, *entry, outcome.current);
            link_.refresher().wake();
        }
    } else if (entry->number != sent.number) {
        return; // Its successor gets a try of its own.
    } else if (is_refusal(outcome.status)) {
        park(link_.service(), app, *entry, cause);
    } else {
        if (outcome.status == 424) uploaded_.erase(sent.number);
        set_back(sent, cause, std::chrono::seconds{std::min<std::uint64_t>(outcome.retry_after, 86400)});
    }
}

void OutboxSender::contest(const Entry& entry) {
    contested_.insert(entry.id);
    const auto resume = [this, entry](const auto& outcome) {
        contested_.erase(entry.id);
        const auto now = base::attempt([&] { return link_.outbox().find(entry.app, entry.id); });
        // Without a new base, sending it again would only meet the same conflict.
        if (now.ok() && now.value() && (!outcome.ok() || now.value()->base == entry.base))
            set_back(*now.value(), std::string{"cannot keep the server's version: "} +
                                       (outcome.ok() ? "it keeps changing" : outcome.error().what()));
        wake();
    };
    link_.receiver().get(entry.id, {Need::For::Conflict, true},
                         link_.guarded([this, resume](const Result<FetchResult>& arrival) {
                             // The loser is on disk before the server is told to overwrite it.
                             if (arrival.ok()) link_.outbox().sync(link_.guarded(resume));
                             else resume(arrival);
                         }));
}

void OutboxSender::set_back(const Entry& entry, std::string cause, Duration at_least) {
    Setback& setback = setbacks_[entry.number];
    setback.not_before = link_.now() + at_least;
    setback.due = std::max(link_.now() + backoff(++setback.failures), setback.not_before);
    setback.cause = std::move(cause);
    if (flushed_) failed_in_flush_.insert(entry.number);
}

void OutboxSender::pause(const Error& error) {
    problem_ = error.what();
    strikes_ = 0;
    paused_until_ = link_.now() + std::max(backoff(++failures_), link_.channel().embargo());
    wake();
    end_flush(error);
}

} // namespace objectcache::sync
