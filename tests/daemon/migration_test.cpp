// Migrates a store that release d5505d6 wrote before it was killed. The steps are the tests' own.

#include "support/rig.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sqlite3.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>

using namespace objectcache;
using namespace objectcache::testing;
namespace fs = std::filesystem;

namespace {

using SchemaOf = store::Schema store::Schemas::*;

const std::map<std::string, SchemaOf> databases{{"registry.db", &store::Schemas::registry},
                                                {"content.db", &store::Schemas::content},
                                                {"outbox.db", &store::Schemas::outbox},
                                                {"hoard.db", &store::Schemas::sets},
                                                {"writes.db", &store::Schemas::open_writes}};

/// Lies beneath SQLite while it lives, and strikes from one of its writes, syncs and truncations on.
class FaultyVfs {
public:
    enum class Fault { Kill, FullDisk, IoError };

    FaultyVfs(Fault fault, int spared) : fault_{fault}, spared_{spared} {
        active = this;
        vfs_.zName = "faulty";
        vfs_.xOpen = [](sqlite3_vfs*, const char* name, sqlite3_file* file, int flags, int* granted) {
            const int result = active->real_->xOpen(active->real_, name, file, flags, granted);
            if (file->pMethods != nullptr) file->pMethods = active->wrap(file->pMethods);
            return result;
        };
        sqlite3_vfs_register(&vfs_, 1);
    }
    FaultyVfs(const FaultyVfs&) = delete;
    FaultyVfs& operator=(const FaultyVfs&) = delete;
    ~FaultyVfs() {
        sqlite3_vfs_unregister(&vfs_);
        sqlite3_vfs_register(real_, 1);
    }

    [[nodiscard]] bool has_struck() const { return spared_ < 0; }

private:
    const sqlite3_io_methods* wrap(const sqlite3_io_methods* methods) {
        real_methods_ = methods; // All kinds of files share the three functions below.
        sqlite3_io_methods& wrapped = wrapped_[methods] = *methods;
        wrapped.xWrite = [](sqlite3_file* file, const void* data, int size, sqlite3_int64 offset) {
            const bool torn = active->spared_ == 0;
            if (torn) active->real_methods_->xWrite(file, data, size / 2, offset);
            if (!active->strikes()) return active->real_methods_->xWrite(file, data, size, offset);
            return active->fault_ == Fault::FullDisk ? SQLITE_FULL : SQLITE_IOERR_WRITE;
        };
        wrapped.xSync = [](sqlite3_file* file, int flags) {
            if (!active->strikes()) return active->real_methods_->xSync(file, flags);
            return active->fault_ == Fault::FullDisk ? SQLITE_FULL : SQLITE_IOERR_FSYNC;
        };
        wrapped.xTruncate = [](sqlite3_file* file, sqlite3_int64 size) {
            if (active->strikes() && active->fault_ == Fault::IoError) return SQLITE_IOERR_TRUNCATE;
            return active->real_methods_->xTruncate(file, size);
        };
        return &wrapped;
    }

    bool strikes() {
        if (spared_-- > 0) return false;
        if (fault_ == Fault::Kill) ::kill(::getpid(), SIGKILL);
        return true;
    }

    static inline FaultyVfs* active = nullptr;
    Fault fault_;
    int spared_;
    sqlite3_vfs* real_ = sqlite3_vfs_find(nullptr);
    sqlite3_vfs vfs_ = *real_;
    const sqlite3_io_methods* real_methods_ = nullptr;
    std::map<const sqlite3_io_methods*, sqlite3_io_methods> wrapped_;
};

void replace_folder(const fs::path& target, const fs::path& source) {
    fs::remove_all(target);
    fs::copy(source, target, fs::copy_options::recursive);
}

/// Starts out stopped, on the released store, with two more steps for each database.
class Upgrade : public Rig {
public:
    Upgrade() {
        REQUIRE(Process({"tar", "-xJf", std::string{OBJECTCACHE_SOURCE_DIR} + "/tests/data/store-d5505d6.tar.xz",
                         "-C", scratch_.path()},
                        scratch_ / "tar.log")
                    .wait() == 0);
        reset();
        start();
        expected = contents();
        reset();

        for (const auto& [file, schema] : databases) {
            std::string sql;
            for (const std::string& table :
                 column(file, "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"))
                sql += fmt::format("ALTER TABLE {} ADD COLUMN extra INTEGER NOT NULL DEFAULT 0;", table);
            (schemas.*schema).push_back({sql});
            (schemas.*schema).push_back({"UPDATE store SET extra = extra + 1"});
        }
        // As a step does that rebuilds the table.
        schemas.registry.back().sql += "; CREATE TABLE copy AS SELECT * FROM apps; DELETE FROM apps;"
                                       "INSERT INTO apps SELECT * FROM copy; DROP TABLE copy";
        schemas.content.back().backfill = "UPDATE objects SET extra = extra + size";
        schemas.content.back().journal = store::journalled([](auto& each, auto& record) {
            std::string field = "new field of " + record.id;
            each(field);
            if (field != "new field of " + record.id) throw std::logic_error{"the journal was misread"};
        });
    }

    void reset() {
        crash();
        replace_folder(store(), scratch_ / "store");
    }

    /// The first column of a query, while the cache is stopped.
    Strings column(const std::string& file, const char* sql) {
        store::Database database;
        database.open(store() + "/" + file, schemas.*databases.at(file), "");
        Strings values;
        for (store::Rows rows = database.query(sql); rows.next();) values.emplace_back(rows.text());
        return values;
    }
    std::size_t format_of(const std::string& file) { return std::stoul(column(file, "PRAGMA user_version").at(0)); }

    std::string read(cache::App& owner, const std::string& id, Version version) {
        return await<cache::Found>([&](auto done) {
                   service().reads().get(owner, id, {.allow_stale = true, .version = version},
                                         cache::BodyForm::Bytes, done, false);
               })
            .bytes;
    }

    /// A line for each object, rule, unsent change, conflict and member of a set, and for each file that was set
    /// aside.
    Strings contents() {
        finish_work();
        Strings lines;
        store::Sets& sets = service().store().sets();
        for (const auto& [key, owner] : service().apps().all()) {
            std::vector<store::Record> records;
            service().store().table().scan(key, {}, [&](const store::Record& record) {
                records.push_back(record);
                return true;
            });
            for (const store::Record& r : records)
                lines.push_back(fmt::format(
                    "object {} version {} level {} tags {} indexed {} state {} bytes {}", r.id, r.version, r.level,
                    fmt::join(r.tags, ","), service().store().table().has_tags_indexed(r),
                    static_cast<int>(r.sync_state), std::hash<std::string>{}(read(*owner, r.id, r.version))));
            for (const Rule& rule : owner->rules().list())
                lines.push_back(fmt::format("rule {} with {} options", rule.pattern, rule.options.size()));
            for (const auto section : {store::Section::Unsent, store::Section::Lost})
                for (const store::OutboxEntry& entry : service().changes().outbox().page(key, section, 0, 100))
                    if (entry.kind != store::OutboxEntry::Kind::Invalidation || entry.id.starts_with("Feed"))
                        lines.push_back(
                            fmt::format("change {} number {} size {}", entry.id, entry.number, entry.size));
            for (const auto& each : sets.of(key))
                for (const store::Member& member : sets.page(each.second, store::Sets::Listing::Named, 0, 100))
                    lines.push_back(fmt::format("member {} of {}", member.id, each.second.name));
        }
        for (const std::string& problem :
             await<Verification>([&](auto done) { service().verifier().run(done); }).problems)
            lines.push_back("problem " + problem);
        return lines;
    }

    /// Starts, and checks that nothing is lost and that each step has run once, on the journal's rows too.
    void check_upgrade() {
        start();
        REQUIRE(contents() == expected);
        crash();
        for (const auto& [file, schema] : databases) {
            INFO(file);
            REQUIRE(format_of(file) == (schemas.*schema).size());
            REQUIRE(column(file, "SELECT extra FROM store") == Strings{"1"});
        }
        REQUIRE(column("content.db", "SELECT id FROM objects WHERE extra != size").empty());
    }

    /// Checks that each database is whole without the steps that it lacks of the test's, and leaves the store as it
    /// is.
    void check_whole() {
        replace_folder(scratch_ / "kept", store());
        const store::Schemas all = schemas;
        for (const auto& [file, schema] : databases)
            (schemas.*schema).resize(std::max(format_of(file), (store::current_schemas().*schema).size()));
        start();
        REQUIRE(contents() == expected);
        crash();
        schemas = all;
        replace_folder(store(), scratch_ / "kept");
    }

    Strings expected; ///< The contents without a migration.

private:
    TemporaryFolder scratch_;
};

std::map<fs::path, std::size_t> file_hashes(const fs::path& folder) {
    std::map<fs::path, std::size_t> hashes;
    for (const auto& entry : fs::recursive_directory_iterator{folder})
        if (entry.is_regular_file()) hashes[entry.path()] = std::hash<std::string>{}(read_file(entry.path()));
    return hashes;
}

} // namespace

TEST_CASE("A migration keeps all of a released store, with its unplayed journal", "[migration]") {
    Upgrade upgrade;
    const char* const late =
        "SELECT id FROM objects WHERE id IN ('erased', 'journalled', 'journalled-large') ORDER BY id";
    REQUIRE(upgrade.column("content.db", late) == Strings{"erased"});
    const auto has = [&](const std::string& start) {
        return std::any_of(upgrade.expected.begin(), upgrade.expected.end(),
                           [&](const std::string& line) { return line.starts_with(start); });
    };
    for (const char* start : {"object large ", "object journalled-large ", "rule ^kept with 3",
                              "change unsent-large ", "change conflict ", "member many1 "})
        CHECK(has(start));
    CHECK_FALSE(has("problem "));
    CHECK_FALSE(has("object barred ")); // The open write invalidates it.

    upgrade.check_upgrade();
    CHECK(upgrade.column("content.db", late) == Strings{"journalled", "journalled-large"});
}

TEST_CASE("A migrated store takes writes, and journals them in its new format", "[migration]") {
    Upgrade upgrade;
    upgrade.start();
    upgrade.rule("^k", {{"level", "30"}});
    upgrade.put("k", "value", {.tags = {"T/1"}});
    upgrade.crash();
    REQUIRE(upgrade.column("content.db", "SELECT id FROM objects WHERE id = 'k'").empty());
    CHECK(read_file(upgrade.store() + "/content.journal").find("new field of k") != std::string::npos);
    SECTION("for the same release") {}
    SECTION("for a later one") {
        upgrade.schemas.content.push_back(
            {.journal = store::journalled([](auto& each, auto& record) { each(record.type); })});
    }
    upgrade.start();
    CHECK(upgrade.get("k") == "value");

    // Every table has gained a column, and no statement may mind.
    const store::AppKey app = upgrade.app().key();
    store::Sets& sets = upgrade.service().store().sets();
    const store::Set set = sets.create(app, false);
    sets.add(set, "k");
    sets.save_request_options(set, "headers");
    sets.write(app, store::Sets::Note::Profile, "profile");
    store::Outbox& outbox = upgrade.service().changes().outbox();
    store::OutboxEntry entry{.app = app, .kind = store::OutboxEntry::Kind::Removal, .id = "k"};
    outbox.add(entry);
    store::SyncProgress progress{.device = "device"};
    outbox.save(app, progress);
    outbox.members().save(app, {"k", 1});
    outbox.remote_versions().note_removal(app, "k", 2);
    outbox.remote_versions().save(app, {"k", 1});
    upgrade.await<std::uint64_t>(
        [&](auto done) { upgrade.service().write_leases().begin(upgrade.app(), {"client"}, {"W"}, {}, done); });
    CHECK(upgrade.log().back() == "hit k 1");
    upgrade.service().maintenance().save_all();
    CHECK(upgrade.service().store().discards() == 0);
    upgrade.crash();
    CHECK(upgrade.column("writes.db", "SELECT tags FROM writes WHERE tags LIKE 'W%'").size() == 1);
}

TEST_CASE("A migration that is killed at any write is finished at the next start", "[migration]") {
    Upgrade upgrade;
    std::set<std::size_t> content_formats;
    for (int spared = 0;; ++spared) {
        INFO("killed at write " << spared);
        upgrade.reset();
        const pid_t child = ::fork();
        REQUIRE(child >= 0);
        if (child == 0) {
            const FaultyVfs vfs{FaultyVfs::Fault::Kill, spared};
            ::_exit(base::attempt([&] { upgrade.start(); }).ok() ? 0 : 1);
        }
        int status = 0;
        REQUIRE(::waitpid(child, &status, 0) == child);
        if (status == 0) break;
        REQUIRE(WIFSIGNALED(status));
        REQUIRE(WTERMSIG(status) == SIGKILL);
        content_formats.insert(upgrade.format_of("content.db"));
        upgrade.check_upgrade();
    }
    CHECK(content_formats == std::set<std::size_t>{1, upgrade.schemas.content.size()});
}

TEST_CASE("A migration whose disk fills up or fails at any write loses nothing, and is tried again",
          "[migration]") {
    const auto fault = GENERATE(FaultyVfs::Fault::FullDisk, FaultyVfs::Fault::IoError);
    const ErrorCode code = fault == FaultyVfs::Fault::FullDisk ? ErrorCode::NoSpace : ErrorCode::Failed;
    Upgrade upgrade;
    std::set<std::string> failed;
    for (int spared = 0;; ++spared) {
        INFO("failing from write " << spared);
        upgrade.reset();
        std::string failure;
        {
            const FaultyVfs vfs{fault, spared};
            failure = failure_of([&] { upgrade.start(); });
            upgrade.crash();
            if (!vfs.has_struck()) break;
        }
        INFO(failure);
        REQUIRE((failure == "no error" || names(failure, code, "cannot upgrade")));
        for (const auto& database : databases)
            if (names(failure, code, database.first)) failed.insert(database.first);
        upgrade.check_whole();
        upgrade.check_upgrade();
    }
    CHECK(failed.size() == databases.size());
}

TEST_CASE("A migration that runs out of space gives back what it took", "[migration]") {
    Upgrade upgrade;
    upgrade.schemas.content.back().sql += "; CREATE TABLE large AS SELECT zeroblob(8000000)";
    const FaultyVfs vfs{FaultyVfs::Fault::FullDisk, 2000};
    CHECK_FAILS(upgrade.start(), NoSpace, "content.db' from format 1");
    CHECK(fs::file_size(upgrade.store() + "/content.db-wal") == 0);
}

TEST_CASE("A step that fails is not taken for damage", "[migration]") {
    const std::string bad =
        GENERATE("DROP TABLE missing", "CREATE TABLE t(x NOT NULL); INSERT INTO t VALUES (NULL)");
    Upgrade upgrade;
    for (const auto& [file, schema] : databases) {
        INFO(file << ": " << bad);
        upgrade.reset();
        (upgrade.schemas.*schema).push_back({.backfill = bad});
        CHECK_FAILS(upgrade.start(), Failed, file + "' from format 1");
        (upgrade.schemas.*schema).pop_back();
        CHECK(upgrade.format_of(file) == 1);
        upgrade.check_whole();
        upgrade.check_upgrade();
    }
}

TEST_CASE("Old content that is damaged, or another registry's, does not hold up a migration", "[migration]") {
    Upgrade upgrade;
    SECTION("damaged") {
        const std::size_t page = std::stoul(
            upgrade.column("content.db", "SELECT rootpage FROM sqlite_master WHERE name = 'objects'").at(0));
        const std::string file = upgrade.store() + "/content.db";
        write_file(file, read_file(file).replace((page - 1) * 4096, 4096, 4096, '\0'));
    }
    SECTION("another registry's") {
        for (const char* name : {"/registry.db", "/registry.db-wal"}) fs::remove(upgrade.store() + name);
    }
    upgrade.start();
    CHECK(upgrade.service().store().discards() == 1);
    upgrade.put("k", "value");
    CHECK(upgrade.get("k") == "value");
}

TEST_CASE("A migrated database is refused untouched by a release that lacks the steps", "[migration]") {
    Upgrade upgrade;
    upgrade.start();
    upgrade.put("k", "only in the journal");
    upgrade.finish_work();
    upgrade.crash();
    const auto before = file_hashes(upgrade.store());
    const store::Schemas all = upgrade.schemas;
    for (const auto& [file, schema] : databases) {
        upgrade.schemas = all;
        (upgrade.schemas.*schema).pop_back();
        CHECK_FAILS(upgrade.start(), Failed, fmt::format("{}' has format {}", file, (all.*schema).size()));
        CHECK((file_hashes(upgrade.store()) == before));
    }
}
