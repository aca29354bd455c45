#include "cache/read_through.hpp"

#include "protocol/checks.hpp"
#include "protocol/tags.hpp"
#include "sync/session.hpp"

namespace objectcache::sync {
namespace {

using cache::App;
using cache::BatchAnswer;
using cache::BodyForm;
using cache::Found;

SyncSession& insist(const ServerBindings& servers, App& app, const std::string& id, const GetOptions& options) {
    protocol::check_id(id);
    if (options.local_only || options.version)
        throw Error{ErrorCode::InvalidArgument, "an online read is neither local only nor of a given version"};
    SyncSession* link = servers.link_of(app);
    if (link == nullptr) throw Error{ErrorCode::Offline, "cannot read online: the app has no server to ask"};
    if (!link->shares(id))
        throw Error{ErrorCode::Offline, "cannot read online: a rule keeps " + base::quote(id) + " private"};
    return *link;
}

bool may_ask(SyncSession& link, const std::string& id, const GetOptions& options) {
    return !options.local_only && !options.version && link.shares(id) && link.channel().is_worth_trying();
}

/// After a miss: puts the record of an unsent change back, if it was damaged. False if there is no such change.
bool restore_unsent(SyncSession& link, const std::string& id) {
    const auto entry = link.outbox().find(link.app().key(), id);
    if (entry) link.use([&] { link.service().changes().restore(link.app(), *entry); });
    return entry.has_value();
}

/// Whether the reader is to see the failure, as opposed to a miss.
bool matters(const Error& error, const GetOptions& options) {
    return options.online || cache::is_lack_of_room(error);
}

Found as_delivered(Found found, BodyForm form) {
    if (form == BodyForm::Descriptor && !found.file) {
        found.file = std::make_shared<base::Descriptor>(base::sealed_copy(found.bytes));
    } else if (form == BodyForm::Bytes && found.file) {
        cache::check_fits_message(found.description.info.size);
        found.bytes.resize(static_cast<std::size_t>(found.description.info.size));
        found.bytes.resize(base::read_at(std::exchange(found.file, nullptr)->get(), found.bytes, 0));
    }
    return found;
}

/// Runs `work`, and passes what it throws to `done`.
template <class Done, class Work>
void or_fail(const Done& done, Work work) {
    if (const auto outcome = base::attempt(work); !outcome.ok()) done(outcome.error());
}

void fetch(SyncSession& link, const std::string& id, const GetOptions& options, BodyForm form, bool counts,
           const base::Done<Found>& done) {
    const auto take = [&service = link.service(), app = link.app().shared_from_this(), id, options, form, counts,
                       done](const Result<FetchResult>& arrival) {
        or_fail(done, [&] {
            const std::optional<Error> failure = arrival.ok() ? arrival.value().failure : arrival.error();
            if (failure && matters(*failure, options)) throw Error{*failure};
            if (failure || arrival.value().kind == FetchResult::Kind::Absent) throw cache::not_found(id);
            if (arrival.value().found) done(as_delivered(*arrival.value().found, form));
            // However short its lifetime, it is as fresh as can be.
            else service.reads().get(*app, id, {.allow_stale = true}, form, done, counts);
        });
    };
    link.receiver().get(id, {Need::For::Reader, options.online}, take);
}

} // namespace

void get(const ServerBindings& servers, App& app, const std::string& id, const GetOptions& options, BodyForm form,
         bool counts, const base::Done<Found>& done) {
    cache::Reads& reads = servers.around().service.reads();
    if (options.online) {
        fetch(insist(servers, app, id, options), id, options, form, counts, done);
    } else if (servers.link_of(app) == nullptr) {
        reads.get(app, id, options, form, done, counts);
    } else {
        const auto take = [&servers, &reads, kept = app.shared_from_this(), id, options, form,
                           done](Result<Found> found) {
            or_fail(done, [&] {
                SyncSession* link = servers.link_of(*kept);
                const bool missed = link != nullptr && !found.ok() && found.error().code() == ErrorCode::NotFound;
                if (missed && restore_unsent(*link, id)) reads.get(*kept, id, options, form, done, false);
                else if (missed && may_ask(*link, id, options)) fetch(*link, id, options, form, false, done);
                else done(std::move(found));
            });
        };
        reads.get(app, id, options, form, take, counts);
    }
}

std::vector<BatchAnswer> get_many_here(const ServerBindings& servers, App& app, const std::vector<std::string>& ids,
                                       const GetOptions& options, bool counts) {
    if (options.online) {
        for (const std::string& id : ids) (void)insist(servers, app, id, options);
        return std::vector<BatchAnswer>(ids.size(), {.remote = true});
    }
    auto batch = servers.around().service.reads().get_many(app, ids, options, counts);
    SyncSession* link = servers.link_of(app);
    for (std::size_t i = 0; link != nullptr && i < ids.size(); ++i) {
        if (batch[i].found || batch[i].deferred) continue;
        if (restore_unsent(*link, ids[i])) batch[i].deferred = link->service().reads().is_fresh(app, ids[i]);
        else batch[i].remote = may_ask(*link, ids[i], options);
    }
    return batch;
}

void get_many(const ServerBindings& servers, App& app, std::vector<std::string> ids, const GetOptions& options,
              bool counts, base::Done<std::vector<BatchAnswer>> done) {
    struct BatchRead {
        std::vector<std::string> ids;
        std::vector<BatchAnswer> batch;
        base::Done<std::vector<BatchAnswer>> done;
        std::size_t open = 1;
        std::size_t bytes = 0;
        std::optional<Error> error{};

        /// Leaves room for ids, types and tags in the message.
        bool admit(const Found& found) {
            const Info& info = found.description.info;
            bytes += found.bytes.size() + info.type.size() + protocol::join_tags(info.tags).size();
            return !found.file && bytes <= protocol::max_inline_bytes;
        }
        void arrive() {
            if (--open != 0) return;
            if (error) done(*error);
            else done(std::move(batch));
        }
    };
    auto here = get_many_here(servers, app, ids, options, counts);
    const auto read = std::make_shared<BatchRead>(BatchRead{std::move(ids), std::move(here), std::move(done)});
    for (std::size_t i = 0; i < read->ids.size(); ++i) {
        if (read->batch[i].found) read->admit(*read->batch[i].found);
        if (!std::exchange(read->batch[i].remote, false)) continue;
        ++read->open;
        fetch(*servers.link_of(app), read->ids[i], options, BodyForm::Either, counts && options.online,
              [read, i](Result<Found> found) {
                  BatchAnswer& answer = read->batch[i];
                  if (!found.ok() && found.error().code() != ErrorCode::NotFound) read->error = found.error();
                  else if (found.ok() && read->admit(found.value())) answer.found = std::move(found.value());
                  else if (found.ok())
                      (found.value().description.info.stored ? answer.deferred : answer.remote) = true;
                  read->arrive();
              });
    }
    read->arrive();
}

void remove(const ServerBindings& servers, App& app, const std::string& id, std::optional<Version> if_version,
            cache::Removals::Reach reach, const cache::Removals::Done& done) {
    cache::Service& service = servers.around().service;
    protocol::check_id(id);
    SyncSession* link = servers.link_of(app);
    const bool unseen =
        link != nullptr && !if_version && reach == cache::Removals::Reach::Everywhere &&
        app.registration().server.takes_changes() && may_ask(*link, id, {}) && link->use([&] {
            return !link->find(id) && !link->outbox().find(app.key(), id) &&
                   link->outbox().remote_versions().find(app.key(), id).value_or(store::RemoteVersion{}).base() ==
                       0;
        });
    if (!unseen) {
        service.removals().remove(app, id, if_version, reach, done);
        return;
    }
    link->receiver().get(
        id, {Need::For::Version, true},
        [&service, kept = app.shared_from_this(), id, reach, done](const Result<FetchResult>& arrival) {
            or_fail(done, [&] {
                if (arrival.ok() && !arrival.value().failure)
                    service.changes().note_version(*kept, id, arrival.value().version);
                service.removals().remove(*kept, id, {}, reach, done);
            });
        });
}

} // namespace objectcache::sync
