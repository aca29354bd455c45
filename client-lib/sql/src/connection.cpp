#include "base/named_file.hpp"
#include "base/outcome.hpp"
#include "base/text.hpp"
#include "cached_reads.hpp"
#include "protocol/credential.hpp"

#include <mutex>

namespace objectcache::sql {
namespace {

constexpr std::size_t most_analysed = 256;

using base::refuse;

ConnectionOptions checked(ConnectionOptions options, const Address& address) {
    if (options.lifetime && *options.lifetime < Duration{}) refuse("a lifetime cannot be below 0");
    if (options.connect_timeout <= Duration{}) refuse("the timeout for connecting must be above 0");
    for (const std::string& text : options.setup) {
        const Query statement{address.dialect, text};
        if (Analysis::of(statement).outline.kind != Outline::Kind::Setting ||
            !Cursor{statement.tokens()}.is("set pragma"))
            refuse("only a session's SET and PRAGMA can be part of the setup, not " + base::quote(text));
    }
    if (const std::string& path = address.password_file; !path.empty())
        options.password = protocol::password_in(base::read_named_file(path), path);
    return options;
}

} // namespace

/// Runs statements, and holds a write lease on all that they change until it is committed or undone.
class Session {
public:
    Session(Cache& cache, const Address& address, ConnectionOptions options)
        : dialect_{address.dialect}, options_{checked(std::move(options), address)},
          store_{cache, address, options_}, database_{dialect_ == Dialect::Sqlite
                                                          ? sqlite_database(address, options_)
                                                          : mysql_database(address, options_, store_)},
          reads_{store_, *database_, options_} {}

    Query analyse(std::string_view text) {
        const std::lock_guard lock{mutex_};
        if (const auto known = analysed_.find(text); known != analysed_.end()) return known->second;
        if (text.find('\0') != std::string_view::npos)
            refuse("the statement holds a NUL; pass such text as a parameter");
        const Query query{dialect_, text};
        if (query.tokens().empty() || query.tokens()[0].text == ";") refuse("the statement is empty");
        if (analysed_.size() >= most_analysed) analysed_.clear();
        if (text.size() < 16'384) analysed_.emplace(query.text(), query);
        return query;
    }

    ResultSet execute(Query query) {
        const std::lock_guard lock{mutex_};
        check_open();
        // The database has not seen the last read, or has seen another in its place.
        if (auto last = std::exchange(last_cached_read_, std::nullopt);
            last && Analysis::of(query).outline.looks_back)
            run(*last);
        if (!Analysis::of(query).outline.looks_back) refresh_session();
        auto result = reads_.read(query);
        if (!result) return run(query);
        last_cached_read_ = std::move(query);
        return std::move(*result);
    }

    void invalidate(std::string_view table) {
        const std::lock_guard lock{mutex_};
        check_open();
        store_.cache().invalidate_many(database_->tags_for(table));
    }

    bool connected() {
        const std::lock_guard lock{mutex_};
        return database_ && database_->connected();
    }

    void close() {
        const std::lock_guard lock{mutex_};
        if (!std::exchange(database_, nullptr)) return;
        finish_writes();
        reads_.close();
    }

private:
    void check_open() const {
        if (!database_) refuse("the connection is closed");
    }

    void refresh_session() {
        try {
            database_->refresh_session();
        } catch (const Error&) {
            if (!database_->connected()) give_up_writes();
            throw;
        }
    }

    ResultSet run(const Query& query) {
        try {
            const Footprint footprint = database_->footprint(query);
            lease_writes(footprint.writes);
            ResultSet result = database_->run(query, footprint);
            // A trigger may have been added since.
            if (Analysis::of(query).outline.kind == Outline::Kind::Write)
                base::best_effort(
                    "look for new triggers", [&] { written_.merge(database_->footprint(query).writes); },
                    base::Severity::Debug);
            if (!database_->state().in_transaction) finish_writes();
            return result;
        } catch (...) {
            if (!database_->connected()) give_up_writes();
            else if (!database_->state().in_transaction) finish_writes();
            throw;
        }
    }

    void lease_writes(std::set<std::string> tags) {
        if (std::includes(written_.begin(), written_.end(), tags.begin(), tags.end())) return;
        tags.insert(written_.begin(), written_.end());
        auto lease = base::attempt([&] {
            return store_.cache().begin_write({tags.begin(), tags.end()}, {.settle = options_.settle});
        });
        if (!lease.ok())
            throw Error{lease.error().code(),
                        std::string{"the statement was not run, as it could not invalidate cached results: "} +
                            lease.error().what()};
        finish_writes();
        lease_ = std::move(lease.value());
        written_ = std::move(tags);
    }

    void finish_writes() {
        if (lease_) lease_->finish({written_.begin(), written_.end()});
        give_up_writes();
    }

    /// A lease that was not finished bars its tags until its settle time is over.
    void give_up_writes() {
        lease_.reset();
        written_.clear();
    }

    const Dialect dialect_;
    const ConnectionOptions options_;
    std::mutex mutex_;
    Store store_;
    std::unique_ptr<Database> database_; ///< Null once it is closed.
    CachedReads reads_;
    std::unordered_map<std::string_view, Query> analysed_;
    std::optional<Query> last_cached_read_;
    std::optional<WriteLease> lease_;
    std::set<std::string> written_;
};

ResultSet Statement::execute(std::vector<Value> parameters) const {
    return session_->execute(query_.with(std::move(parameters)));
}

Connection::Connection(Cache& cache, std::string_view dsn, ConnectionOptions options)
    : session_{std::make_shared<Session>(cache, parse_address(dsn), std::move(options))} {}

Statement Connection::prepare(std::string_view text) {
    if (!session_) refuse("the connection has been moved from");
    return {session_, session_->analyse(text)};
}

void Connection::invalidate(std::string_view table) {
    if (!session_) refuse("the connection has been moved from");
    session_->invalidate(table);
}

bool Connection::connected() const {
    return session_ && session_->connected();
}

void Connection::close() noexcept {
    if (session_)
        base::best_effort(
            "close the database", [&] { session_->close(); }, base::Severity::Debug);
}

} // namespace objectcache::sql
