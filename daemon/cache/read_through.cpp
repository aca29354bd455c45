#include "cache/read_through.hpp"

#include "protocol/accounts.hpp"
#include "protocol/checks.hpp"
#include "protocol/tags.hpp"

namespace objectcache::cache {
namespace {

void check_online_read(App& app, const std::string& id, const GetOptions& options) {
    protocol::check_stored_id(id);
    if (options.local_only || options.version)
        throw Error{ErrorCode::InvalidArgument, "an online read is neither local only nor of a given version"};
    if (app.upstream == nullptr)
        throw Error{ErrorCode::Offline, "cannot read online: the app has no server to ask"};
    if (!app.rules().options_for(id).syncs())
        throw Error{ErrorCode::Offline, "cannot read online: a rule keeps " + protocol::quote_id(id) + " private"};
}

bool may_ask_upstream(App& app, const std::string& id, const GetOptions& options) {
    return app.upstream != nullptr && !options.local_only && !options.version &&
           app.rules().options_for(id).syncs() && app.upstream->is_worth_trying();
}

Found in_form(Found found, BodyForm form) {
    if (form == BodyForm::Descriptor && !found.file) {
        found.file = std::make_shared<base::Descriptor>(base::sealed_copy(found.bytes));
    } else if (form == BodyForm::Bytes && found.file) {
        check_fits_message(found.description.info.size);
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

} // namespace

bool ReadThrough::restore_unsent(App& app, const std::string& id) {
    const auto entry = changes_.outbox().find(app.key(), id);
    if (entry) store_.use_in_background([&] { changes_.restore(app, *entry); });
    return entry.has_value();
}

void ReadThrough::fetch(App& app, const std::string& id, const GetOptions& options, BodyForm form, bool counts,
                        const base::Done<Found>& done) {
    const auto take = [=, this, kept = app.shared_from_this()](const Result<std::optional<Found>>& fetched) {
        or_fail(done, [&] {
            if (!fetched.ok()) {
                const Error& error = fetched.error();
                const bool matters =
                    is_lack_of_room(error) || (options.online && error.code() != ErrorCode::NotFound);
                throw matters ? error : not_found(id);
            }
            if (fetched.value()) done(in_form(*fetched.value(), form));
            // However short its lifetime, it is as fresh as can be.
            else reads_.get(*kept, id, {.allow_stale = true}, form, done, counts);
        });
    };
    requests_.add([&](auto callback) { return app.upstream->read(id, options.online, callback); }, take);
}

void ReadThrough::get(App& app, const std::string& id, const GetOptions& options, BodyForm form, bool counts,
                      const base::Done<Found>& done) {
    if (options.online) {
        check_online_read(app, id, options);
        return fetch(app, id, options, form, counts, done);
    }
    if (app.upstream == nullptr) return reads_.get(app, id, options, form, done, counts);
    const auto take = [=, this, kept = app.shared_from_this()](Result<Found> found) {
        or_fail(done, [&] {
            const bool missed =
                kept->upstream != nullptr && !found.ok() && found.error().code() == ErrorCode::NotFound;
            if (missed && restore_unsent(*kept, id)) reads_.get(*kept, id, options, form, done, false);
            else if (missed && may_ask_upstream(*kept, id, options)) fetch(*kept, id, options, form, false, done);
            else done(std::move(found));
        });
    };
    reads_.get(app, id, options, form, take, counts);
}

std::vector<BatchAnswer> ReadThrough::get_many_here(App& app, const std::vector<std::string>& ids,
                                                    const GetOptions& options, bool counts) {
    if (options.online) {
        for (const std::string& id : ids) check_online_read(app, id, options);
        return std::vector<BatchAnswer>(ids.size(), {.remote = true});
    }
    auto batch = reads_.get_many(app, ids, options, counts);
    for (std::size_t i = 0; app.upstream != nullptr && i < ids.size(); ++i) {
        if (batch[i].found || batch[i].deferred) continue;
        if (restore_unsent(app, ids[i])) batch[i].deferred = reads_.is_fresh(app, ids[i]);
        else batch[i].remote = may_ask_upstream(app, ids[i], options);
    }
    return batch;
}

void ReadThrough::get_many(App& app, std::vector<std::string> ids, const GetOptions& options, bool counts,
                           base::Done<std::vector<BatchAnswer>> done) {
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
    auto here = get_many_here(app, ids, options, counts);
    const auto read = std::make_shared<BatchRead>(BatchRead{std::move(ids), std::move(here), std::move(done)});
    for (std::size_t i = 0; i < read->ids.size(); ++i) {
        if (read->batch[i].found) read->admit(*read->batch[i].found);
        if (!std::exchange(read->batch[i].remote, false)) continue;
        ++read->open;
        fetch(app, read->ids[i], options, BodyForm::Either, counts && options.online,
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

void ReadThrough::remove(App& app, const std::string& id, std::optional<Version> if_version, Removals::Reach reach,
                         const Removals::Done& done) {
    protocol::check_stored_id(id);
    store::Outbox& outbox = changes_.outbox();
    const bool unseen =
        !if_version && reach == Removals::Reach::Everywhere && app.registration().server.takes_changes() &&
        may_ask_upstream(app, id, {}) && store_.use_in_background([&] {
            return !store_.find(app, id) && !outbox.find(app.key(), id) &&
                   outbox.remote_versions().find(app.key(), id).value_or(store::RemoteVersion{}).base() == 0;
        });
    if (!unseen) return removals_.remove(app, id, if_version, reach, done);
    requests_.add([&](auto callback) { return app.upstream->read_version(id, callback); },
                  [=, this, kept = app.shared_from_this()](const Result<Version>& version) {
                      or_fail(done, [&] {
                          if (version.ok()) changes_.note_version(*kept, id, version.value());
                          removals_.remove(*kept, id, {}, reach, done);
                      });
                  });
}

} // namespace objectcache::cache
