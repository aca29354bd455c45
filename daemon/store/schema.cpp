// Every format of every database. To change one, append a step to its list, and never edit the SQL or the journal
// fields of a step that has been released. The column `store.id` ties a file to its registry, and is read before
// any migration, so it stays in all formats.

#include "store/schema.hpp"

#include "store/record.hpp"

namespace objectcache::store {
namespace {

constexpr const char* registry_1 = R"(
    CREATE TABLE store(id TEXT NOT NULL, secret TEXT NOT NULL);
    CREATE TABLE apps(
        key INTEGER PRIMARY KEY AUTOINCREMENT, uid INTEGER NOT NULL, app_id TEXT NOT NULL, token_hash BLOB,
        token_reset INTEGER, version_ceiling INTEGER, rule_order INTEGER, rules_revision INTEGER, quota INTEGER,
        server TEXT, credential BLOB, ca_certificates TEXT, account TEXT, UNIQUE(uid, app_id));
    CREATE TABLE rules(
        key INTEGER PRIMARY KEY, app INTEGER NOT NULL REFERENCES apps ON DELETE CASCADE, pattern TEXT NOT NULL,
        UNIQUE(app, pattern));
    CREATE TABLE rule_options(
        rule INTEGER REFERENCES rules ON DELETE CASCADE, name TEXT, value TEXT NOT NULL,
        PRIMARY KEY(rule, name)) WITHOUT ROWID;
)";

constexpr const char* content_1 = R"(
    CREATE TABLE store(id TEXT, epoch INTEGER);
    CREATE TABLE objects(
        slot INTEGER PRIMARY KEY, app INTEGER NOT NULL, id TEXT NOT NULL, history_key INTEGER NOT NULL,
        version INTEGER, type TEXT, size INTEGER, checksum INTEGER, blob INTEGER, created INTEGER,
        modified INTEGER, written INTEGER, tags TEXT, ttl INTEGER, own_level INTEGER, pin INTEGER,
        durable INTEGER, level INTEGER, expires INTEGER, cost INTEGER, rank INTEGER,
        tie INTEGER, remote INTEGER, status INTEGER, lifetime INTEGER, head BLOB);
    CREATE UNIQUE INDEX objects_by_id ON objects(app, id, history_key);
    CREATE INDEX objects_by_expiry ON objects(app, expires) WHERE expires IS NOT NULL AND level < 60;
    CREATE TABLE bodies(slot INTEGER PRIMARY KEY, bytes BLOB NOT NULL);
    CREATE TABLE tags(app INTEGER, path TEXT, slot INTEGER, PRIMARY KEY(app, path, slot)) WITHOUT ROWID;

    CREATE TABLE requests(
        app INTEGER, position INTEGER, id TEXT, kind INTEGER, count INTEGER, time INTEGER, logged INTEGER,
        sent INTEGER, PRIMARY KEY(app, position)) WITHOUT ROWID;
    CREATE INDEX requests_by_id ON requests(app, id, kind);

    CREATE TABLE clock(one INTEGER PRIMARY KEY, instant INTEGER, wall INTEGER, uptime INTEGER, boot_id TEXT);
    CREATE TABLE ranking(one INTEGER PRIMARY KEY, policy TEXT, since INTEGER);
    CREATE TABLE app_notes(
        app INTEGER PRIMARY KEY, hits INTEGER, misses INTEGER, evictions INTEGER, applied_rules INTEGER);
)";

constexpr auto journal_1 = [](auto& each, auto& r) {
    each(r.app, r.id, r.version, r.earlier, r.type, r.size, r.checksum, r.blob, r.created, r.modified, r.written,
         r.tags, r.ttl, r.own_level, r.pin, r.durable, r.level, r.expires, r.cost, r.rank, r.origin.status,
         r.origin.lifetime, r.origin.head, r.sync_state, r.remote);
};

// `tie` gains the states from Filled on.
constexpr const char* content_2 = "CREATE INDEX objects_by_state ON objects(app, tie, id) WHERE tie > 3";
// Format 1 does not tell a fill from a put. The results of methods and queries are known by their ids.
constexpr const char* content_2_backfill = R"(
    UPDATE objects SET tie = 3 WHERE tie = 0 AND status = 0 AND history_key = 0
        AND (id GLOB 'method:*' OR id GLOB 'sql:*' OR id GLOB 'sql-family:*');
)";

constexpr const char* content_3 = R"(
    ALTER TABLE objects ADD COLUMN target TEXT;
    CREATE INDEX objects_by_target ON objects(app, target) WHERE target IS NOT NULL;
)";

constexpr auto journal_3 = [](auto& each, auto& r) { each(r.origin.target); };

constexpr const char* content_4 = R"(
    ALTER TABLE app_notes ADD COLUMN last_use INTEGER;
    ALTER TABLE app_notes ADD COLUMN turnover INTEGER NOT NULL DEFAULT 0;
)";
// `expires` no longer applies to responses, nor to copies that a set or a rule has raised.
constexpr const char* content_4_backfill = R"(
    UPDATE objects SET expires = NULL
        WHERE expires IS NOT NULL AND (status != 0 OR (tie IN (1, 4) AND level > own_level));
)";

constexpr const char* outbox_1 = R"(
    CREATE TABLE store(id TEXT NOT NULL);
    CREATE TABLE entries(
        number INTEGER PRIMARY KEY AUTOINCREMENT, app INTEGER NOT NULL, kind INTEGER, state INTEGER, id TEXT,
        since INTEGER, base INTEGER, local INTEGER, time INTEGER, refusal TEXT, type TEXT, tags TEXT, size INTEGER,
        checksum INTEGER, file INTEGER, ttl INTEGER, own_level INTEGER, pin INTEGER, bytes BLOB);
    CREATE INDEX entries_by_id ON entries(app, id);
    CREATE INDEX entries_by_app ON entries(app);
    CREATE TABLE progress(app INTEGER PRIMARY KEY, device TEXT, bound INTEGER, tags TEXT, feed INTEGER);
    CREATE TABLE sightings(
        age INTEGER PRIMARY KEY, app INTEGER NOT NULL, id TEXT NOT NULL, version INTEGER, wish INTEGER,
        own_level INTEGER, pin INTEGER, UNIQUE(app, id));
    CREATE INDEX sightings_wished ON sightings(app, id) WHERE wish > 0;
)";

constexpr const char* outbox_2 = R"(
    ALTER TABLE entries ADD COLUMN section INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE entries ADD COLUMN atomic_group INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE entries ADD COLUMN restores INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE entries ADD COLUMN account TEXT NOT NULL DEFAULT '';
    ALTER TABLE entries ADD COLUMN tie INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE entries ADD COLUMN created INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE entries ADD COLUMN written INTEGER NOT NULL DEFAULT 0;
    UPDATE entries SET section = 1 WHERE state >= 2;
    DROP INDEX entries_by_app;
    CREATE INDEX entries_by_app ON entries(app, section);
    CREATE INDEX entries_by_group ON entries(atomic_group) WHERE atomic_group != 0;

    ALTER TABLE progress RENAME TO progress_1;
    CREATE TABLE progress(
        key INTEGER PRIMARY KEY, app INTEGER NOT NULL, latest INTEGER, device TEXT, bound INTEGER, tags TEXT,
        feed INTEGER, account TEXT, user TEXT, name TEXT, url TEXT, database_id TEXT, credential TEXT,
        unconfirmed BLOB, publisher INTEGER, position INTEGER, lineage TEXT, store_identity TEXT, run TEXT,
        sent INTEGER, cursor TEXT, rules TEXT, listed INTEGER, refill INTEGER, adopt INTEGER);
    INSERT INTO progress(app, latest, device, bound, tags, feed)
        SELECT app, 1, device, bound, tags, feed FROM progress_1;
    DROP TABLE progress_1;

    CREATE TABLE members(app INTEGER, id TEXT, version INTEGER, size INTEGER, PRIMARY KEY(app, id)) WITHOUT ROWID;
    CREATE TABLE removals(
        app INTEGER, position INTEGER, id TEXT, PRIMARY KEY(app, position, id)) WITHOUT ROWID;
)";

constexpr const char* sets_1 = R"(
    CREATE TABLE store(id TEXT NOT NULL);
    CREATE TABLE sets(
        key INTEGER PRIMARY KEY AUTOINCREMENT, app INTEGER NOT NULL, name TEXT, remote INTEGER, revision INTEGER,
        level INTEGER, settled INTEGER, last INTEGER, bytes INTEGER);
    CREATE TABLE recipes(owner INTEGER PRIMARY KEY, bytes BLOB);
    CREATE TABLE members(
        key INTEGER PRIMARY KEY AUTOINCREMENT, owner INTEGER NOT NULL, app INTEGER NOT NULL, id TEXT NOT NULL,
        via INTEGER, gone INTEGER, size INTEGER, cause INTEGER, problem TEXT, tags TEXT);
    CREATE INDEX members_by_owner ON members(owner);
    CREATE INDEX members_by_id ON members(app, id, owner);
    CREATE INDEX members_by_via ON members(via) WHERE via != 0;
    CREATE INDEX members_gone ON members(owner) WHERE gone;
    CREATE TABLE notes(app INTEGER, kind INTEGER, bytes BLOB, PRIMARY KEY(app, kind));
)";

constexpr const char* sets_2 = R"(
    ALTER TABLE sets ADD COLUMN account TEXT;
    ALTER TABLE members ADD COLUMN source BLOB;
)";

constexpr const char* open_writes_1 = R"(
    CREATE TABLE store(id TEXT NOT NULL);
    CREATE TABLE writes(lease INTEGER PRIMARY KEY, app INTEGER NOT NULL, tags TEXT, settle INTEGER);
)";

} // namespace

const Schemas& current_schemas() {
    static const Schemas schemas{
        .registry = {{registry_1}},
        .content = {{content_1, journalled(journal_1)},
                    {content_2, {}, content_2_backfill},
                    {content_3, journalled(journal_3)},
                    {content_4, {}, content_4_backfill}},
        .outbox = {{outbox_1}, {outbox_2}},
        .sets = {{sets_1}, {sets_2}},
        .open_writes = {{open_writes_1}},
    };
    return schemas;
}

} // namespace objectcache::store
