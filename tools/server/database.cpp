#include "database.hpp"

#include "base/text.hpp"
#include "digest/digest.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <objectcache/error.hpp>
#include <sodium.h>
#include <sys/file.h>

#include <thread>

namespace objectcache::server {
namespace {

constexpr std::size_t postgres_connections = 8;

// A space holds one user's objects, or an app's published ones. Its row is the lock for changing them.
// An id can be longer than an index allows, so objects are found by `name`, a hash of the app and the id.
// Times are milliseconds since 1970.
constexpr const char* schema = R"(
    CREATE TABLE objectcache(format BIGINT NOT NULL, revocations BIGINT NOT NULL);
    CREATE TABLE spaces(key BIGINT PRIMARY KEY, clock BIGINT NOT NULL, forgotten BIGINT NOT NULL);
    CREATE TABLE apps(id BYTEA PRIMARY KEY, space BIGINT NOT NULL);
    CREATE TABLE users(
        key BIGINT PRIMARY KEY, app BYTEA NOT NULL, name BYTEA NOT NULL, publisher BIGINT NOT NULL,
        roles BYTEA NOT NULL, UNIQUE(app, name));
    CREATE TABLE credentials(hash BYTEA PRIMARY KEY, owner BIGINT NOT NULL, created BIGINT NOT NULL);
    CREATE INDEX credentials_by_owner ON credentials(owner);

    CREATE TABLE objects(
        name BYTEA, space BIGINT, version BIGINT NOT NULL, modified BIGINT NOT NULL, size BIGINT NOT NULL,
        body BIGINT NOT NULL, id BYTEA NOT NULL, type BYTEA NOT NULL, tags BYTEA NOT NULL, data BYTEA NOT NULL,
        PRIMARY KEY(name, space));
    CREATE INDEX objects_by_version ON objects(space, version);
    CREATE TABLE bodies(
        key BIGINT PRIMARY KEY, space BIGINT NOT NULL, owner BIGINT NOT NULL, upload BYTEA NOT NULL,
        size BIGINT NOT NULL, state BIGINT NOT NULL, touched BIGINT NOT NULL, UNIQUE(owner, upload));
    CREATE INDEX bodies_by_state ON bodies(state, touched);
    CREATE INDEX bodies_open ON bodies(owner, touched) WHERE state = 0;
    CREATE TABLE chunks(body BIGINT, start BIGINT, bytes BYTEA NOT NULL, PRIMARY KEY(body, start));
    CREATE TABLE receipts(
        space BIGINT, device BYTEA, name BYTEA, number BIGINT NOT NULL, version BIGINT NOT NULL,
        time BIGINT NOT NULL, PRIMARY KEY(space, device, name));
    CREATE INDEX receipts_by_time ON receipts(time);

    CREATE TABLE declarations(
        key BIGINT PRIMARY KEY, owner BIGINT NOT NULL, space BIGINT NOT NULL, device BYTEA NOT NULL,
        created BIGINT NOT NULL, complete BIGINT NOT NULL);
    CREATE INDEX declarations_by_owner ON declarations(owner, created);
    CREATE INDEX declarations_by_time ON declarations(created);
    CREATE TABLE holdings(
        declaration BIGINT, name BYTEA, version BIGINT NOT NULL, serial BIGINT NOT NULL, id BYTEA NOT NULL,
        PRIMARY KEY(declaration, name));
    CREATE INDEX holdings_by_name ON holdings(name);
    CREATE TABLE invalidations(
        space BIGINT, version BIGINT, time BIGINT NOT NULL, device BYTEA NOT NULL, tag BYTEA NOT NULL,
        PRIMARY KEY(space, version));
    CREATE INDEX invalidations_by_time ON invalidations(time);

    CREATE TABLE requests(
        owner BIGINT NOT NULL, received BIGINT NOT NULL, device BYTEA NOT NULL, time BIGINT NOT NULL,
        kind BIGINT NOT NULL, count BIGINT NOT NULL, id BYTEA NOT NULL);
    CREATE INDEX requests_by_owner ON requests(owner, received);
    CREATE INDEX requests_by_time ON requests(received);

    CREATE TABLE origins(space BIGINT, prefix BYTEA, url BYTEA NOT NULL, refresh BIGINT NOT NULL, PRIMARY KEY(space, prefix));
    CREATE TABLE mirrors(
        name BYTEA PRIMARY KEY, space BIGINT NOT NULL, fetched BIGINT NOT NULL, expires BIGINT NOT NULL,
        due BIGINT NOT NULL, url BYTEA NOT NULL, etag BYTEA NOT NULL, last_modified BYTEA NOT NULL, id BYTEA NOT NULL);
    CREATE INDEX mirrors_by_due ON mirrors(due)
)";

// `spaces.sets` changes with any set of the space. `requests.space` is that of the published object, or 0.
constexpr const char* with_sets = R"(
ALTER TABLE spaces ADD COLUMN sets BIGINT NOT NULL DEFAULT 0;
ALTER TABLE requests ADD COLUMN place BIGINT NOT NULL DEFAULT 0;
ALTER TABLE requests ADD COLUMN space BIGINT NOT NULL DEFAULT 0;
CREATE INDEX requests_by_space ON requests(space, received) WHERE space != 0;
CREATE TABLE sets(key BIGINT PRIMARY KEY, space BIGINT NOT NULL,
    name BYTEA NOT NULL, version BIGINT NOT NULL, UNIQUE(space, name));
CREATE TABLE links(owner BIGINT, place BIGINT, name BYTEA NOT NULL, id BYTEA NOT NULL, PRIMARY KEY(owner, place));
CREATE UNIQUE INDEX links_by_name ON links(name, owner)
)";

// `commits` has the versions that a space has given out above its `horizon`, and an epoch has those after its
// `start`. `removals` has the objects' tombstones. history.hpp and lost_versions.hpp explain the rest.
constexpr const char* with_history = R"(
ALTER TABLE objectcache ADD COLUMN epoch BIGINT NOT NULL DEFAULT 0;
ALTER TABLE objectcache ADD COLUMN interrupted BIGINT NOT NULL DEFAULT 0;
ALTER TABLE spaces ADD COLUMN horizon BIGINT NOT NULL DEFAULT 0;
ALTER TABLE spaces ADD COLUMN epoch BIGINT NOT NULL DEFAULT 0;
ALTER TABLE receipts ADD COLUMN digest BIGINT NOT NULL DEFAULT 0;
ALTER TABLE declarations ADD COLUMN serial BIGINT NOT NULL DEFAULT 0;
CREATE INDEX objects_by_id ON objects(space, substr(id, 1, 512));
CREATE TABLE commits(space BIGINT, high BIGINT, low BIGINT NOT NULL, time BIGINT NOT NULL, PRIMARY KEY(space, high));
CREATE INDEX commits_by_time ON commits(time);
CREATE TABLE epochs(space BIGINT, start BIGINT, id BIGINT NOT NULL, PRIMARY KEY(space, start));
CREATE TABLE removals(name BYTEA, space BIGINT, version BIGINT NOT NULL, id BYTEA NOT NULL, PRIMARY KEY(name, space));
CREATE INDEX removals_by_version ON removals(space, version);
CREATE TABLE lost_ranges(
    space BIGINT, high BIGINT, branch BIGINT, low BIGINT NOT NULL, epoch BIGINT NOT NULL, fork BIGINT NOT NULL,
    PRIMARY KEY(space, high, branch));
CREATE TABLE restorations(
    space BIGINT, name BYTEA, lost BIGINT NOT NULL, version BIGINT NOT NULL, PRIMARY KEY(space, name));
CREATE TABLE devices(
    owner BIGINT, name BYTEA, run BYTEA NOT NULL, number BIGINT NOT NULL, epoch BIGINT NOT NULL,
    time BIGINT NOT NULL, PRIMARY KEY(owner, name));
CREATE INDEX devices_by_time ON devices(time);
CREATE TABLE feeds(space BIGINT, prefix BYTEA, time BIGINT NOT NULL, PRIMARY KEY(space, prefix));
UPDATE spaces SET horizon = clock;
INSERT INTO epochs SELECT key, 0, 0 FROM spaces WHERE clock > 0
)";

/// One for each format.
constexpr std::array schema_scripts{schema, with_sets, with_history};

/// The file is apart from the database's, since closing a descriptor of that would end SQLite's own locks.
base::Descriptor lock_for_serving(const std::string& path) {
    const std::string name = path + ".lock";
    const std::string action = "open " + base::quote(name);
    auto lock = base::Descriptor::checked(::open(name.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600), action);
    for (int tries = 0; ::flock(lock.get(), LOCK_EX | LOCK_NB) < 0; ++tries) {
        if (tries == 100)
            throw Error{ErrorCode::Failed,
                        "another server is using " + base::quote(path) + "; several servers need PostgreSQL"};
        std::this_thread::sleep_for(std::chrono::milliseconds{20});
    }
    return lock;
}

} // namespace

Key make_key() {
    std::uint64_t random = 0;
    randombytes_buf(&random, sizeof random);
    return static_cast<Key>(random >> 1U | 1U);
}

Key key_for(std::string_view text) {
    std::uint64_t key = 0;
    for (const char byte : base::hash_of(text).substr(0, 8)) key = key << 8U | static_cast<unsigned char>(byte);
    return static_cast<Key>(key >> 1U | 1U);
}

Time now() {
    return std::chrono::time_point_cast<Duration>(Time::clock::now());
}

bool Database::is_postgres(std::string_view location) {
    return location.starts_with("postgresql://") || location.starts_with("postgres://");
}

Database::Database(std::string location, NoticeListener listener)
    : location_{std::move(location)}, listener_{std::move(listener)},
      idle_(is_postgres(location_) ? postgres_connections : 1) {
    if (sodium_init() < 0) throw Error{ErrorCode::Failed, "cannot start libsodium"};
    if (location_.empty() || (!is_postgres(location_) && location_.find("://") != std::string::npos))
        throw Error{ErrorCode::InvalidArgument,
                    "the database is a file's path, or a URL that starts with postgresql://"};
    if (const std::int64_t found = lease()->install(schema_scripts); found > std::ssize(schema_scripts))
        throw Error{
            ErrorCode::Failed,
            fmt::format("the database has format {}, and this release reads only up to {}; install a newer one",
                        found, schema_scripts.size())};
    if (listener_ && !is_postgres(location_)) lock_ = lock_for_serving(location_);
}

std::unique_ptr<Sql> Database::connect() const {
    return is_postgres(location_) ? open_postgres(location_) : open_sqlite(location_, listener_);
}

Database::Lease Database::lease() {
    const auto release = [this](Sql* sql) {
        const std::lock_guard lock{mutex_};
        idle_.emplace_back(sql);
        returned_.notify_one();
    };
    std::unique_lock lock{mutex_};
    returned_.wait(lock, [&] { return !idle_.empty(); });
    std::unique_ptr<Sql> sql = std::move(idle_.back());
    idle_.pop_back();
    lock.unlock();
    try {
        if (!sql || !sql->is_usable()) sql = connect();
    } catch (...) {
        release(nullptr);
        throw;
    }
    return {sql.release(), release};
}

} // namespace objectcache::server
