#include "store/database.hpp"

#include "base/outcome.hpp"
#include "base/text.hpp"

#include <fmt/core.h>
#include <sqlite3.h>

#include <cerrno>
#include <span>

namespace objectcache::store {

void Database::fail(ErrorCode code, const std::string& message, bool damaged) const {
    if (kind_ == Kind::Content) throw Failure{code, message, damaged};
    throw StorageError{code, message, damaged};
}

void Database::fail(int result) const {
    const int kind = result & 0xff;
    const int cause = kind == SQLITE_IOERR || kind == SQLITE_CANTOPEN ? sqlite3_system_errno(handle_) : 0;
    if (kind == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT)
        fail(ErrorCode::NoSpace, "the disk is full", false);
    // Our own statements are fixed, so a missing table or a broken constraint is damage too.
    const bool damaged =
        kind == SQLITE_CORRUPT || kind == SQLITE_NOTADB || kind == SQLITE_ERROR || kind == SQLITE_CONSTRAINT;
    const char* file = sqlite3_db_filename(handle_, "main");
    fail(ErrorCode::Failed,
         base::printable(fmt::format("{}: {}", file != nullptr ? file : "store", sqlite3_errmsg(handle_))),
         damaged);
}

Rows::~Rows() {
    sqlite3_reset(statement_);
}

bool Rows::next() {
    column_ = 0;
    const int result = sqlite3_step(statement_);
    if (result == SQLITE_CORRUPT || result == SQLITE_NOTADB) database_.met_damage_ = true;
    if (result != SQLITE_ROW && result != SQLITE_DONE) database_.fail(result);
    return result == SQLITE_ROW;
}

std::int64_t Rows::wide_integer() {
    return sqlite3_column_int64(statement_, column_++);
}

std::string_view Rows::text() {
    const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_, column_));
    const auto size = static_cast<std::size_t>(sqlite3_column_bytes(statement_, column_++));
    return data == nullptr ? "" : std::string_view{data, size};
}

bool Rows::skip_null() {
    const bool null = sqlite3_column_type(statement_, column_) == SQLITE_NULL;
    if (null) ++column_;
    return null;
}

void Rows::bind_integer(std::int64_t value) {
    sqlite3_bind_int64(statement_, ++parameter_, value);
}

void Rows::bind_null() {
    sqlite3_bind_null(statement_, ++parameter_);
}

void Rows::bind(std::string_view text) {
    sqlite3_bind_text64(statement_, ++parameter_, text.empty() ? "" : text.data(), text.size(), SQLITE_STATIC,
                        SQLITE_UTF8);
}

void Rows::bind(Blob blob) {
    sqlite3_bind_blob64(statement_, ++parameter_, blob.bytes.empty() ? "" : blob.bytes.data(), blob.bytes.size(),
                        SQLITE_STATIC);
}

void Database::prepare_process() noexcept {
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
}

void Database::open(const std::string& path, const Schema& schema, const std::string& first_rows) {
    close();
    try {
        const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
        if (const int result = sqlite3_open_v2(path.c_str(), &handle_, flags, nullptr); result != SQLITE_OK)
            fail(result);
        sqlite3_db_config(handle_, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, nullptr);
        // An exclusive lock spares the log its shared-memory file, which a full disk could not hold.
        script("PRAGMA locking_mode = EXCLUSIVE");
        const std::int64_t found = number("PRAGMA user_version");
        if (found < 0) fail(ErrorCode::Failed, base::quote(path) + " has an impossible format", true);
        if (found > std::ssize(schema))
            throw Error{ErrorCode::Failed,
                        fmt::format("{} has format {}, and this release reads only up to {}; install a newer one",
                                    base::quote(path), found, schema.size())};
        if (found == 0) script("PRAGMA page_size = 4096; PRAGMA auto_vacuum = INCREMENTAL");
        script("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA temp_store = MEMORY;"
               "PRAGMA secure_delete = FAST; PRAGMA cell_size_check = ON");
        if (found == 0) take_steps(schema, 0, [&](std::size_t) { script(first_rows); });
    } catch (...) {
        close();
        throw;
    }
}

void Database::migrate(const Schema& schema, const std::function<void(std::size_t)>& replay) {
    const auto found = static_cast<std::size_t>(number("PRAGMA user_version"));
    if (found == schema.size()) return;
    const std::string upgrade = fmt::format(
        "{} from format {} to {}", base::quote(sqlite3_db_filename(handle_, "main")), found, schema.size());
    base::log(base::Severity::Info, "upgrading " + upgrade);

    // With an empty log before it, a migration that fails can give back all the space that it took.
    checkpoint();
    const auto outcome = base::attempt([&] { take_steps(schema, found, replay); });
    checkpoint();
    if (outcome.ok()) return;

    const std::string message = fmt::format("cannot upgrade {}: {}", upgrade, outcome.error().what());
    if (outcome.error().code() != ErrorCode::NoSpace) {
        const auto damage = base::attempt([&] { return find_damage(); });
        if (damage.ok() && damage.value()) fail(ErrorCode::Failed, message, true);
    }
    throw Error{outcome.error().code() == ErrorCode::NoSpace ? ErrorCode::NoSpace : ErrorCode::Failed,
                message + "; nothing is lost, and the next start tries again"};
}

void Database::take_steps(const Schema& schema, std::size_t from,
                          const std::function<void(std::size_t)>& add_rows) {
    const auto steps = std::span{schema}.subspan(from);
    transaction([&] {
        for (const Migration& step : steps) script(step.sql);
        if (add_rows) add_rows(from);
        for (const Migration& step : steps) script(step.backfill);
        script(fmt::format("PRAGMA user_version = {}", schema.size()));
    });
}

void Database::close() noexcept {
    for (const auto& statement : statements_) sqlite3_finalize(statement.second);
    statements_.clear();
    sqlite3_close(std::exchange(handle_, nullptr));
}

sqlite3* Database::handle() const {
    if (handle_ == nullptr) fail(ErrorCode::Failed, "the store is not open", false);
    return handle_;
}

sqlite3_stmt* Database::prepared(const char* sql) {
    sqlite3_stmt*& statement = statements_[sql];
    if (statement == nullptr) {
        const int result = sqlite3_prepare_v3(handle(), sql, -1, SQLITE_PREPARE_PERSISTENT, &statement, nullptr);
        if (result != SQLITE_OK) fail(result);
    }
    return statement;
}

void Database::script(const std::string& sql) {
    const int result = sqlite3_exec(handle(), sql.c_str(), nullptr, nullptr, nullptr);
    if (result != SQLITE_OK) fail(result);
}

void Database::roll_back() noexcept {
    if (handle_ != nullptr) sqlite3_exec(handle_, "ROLLBACK", nullptr, nullptr, nullptr);
}

std::optional<std::string> Database::find_damage() {
    if (handle_ == nullptr) return std::nullopt;
    release_memory(); // So that it is the file which is read.
    bool sound = false;
    errno = 0;
    try {
        sound = number("SELECT count(*) FROM pragma_integrity_check WHERE integrity_check = 'ok'") == 1;
    } catch (const StorageError& failure) {
        if (!failure.damaged()) throw;
    }
    met_damage_ = false;
    if (!sound && errno == EIO) fail(ErrorCode::Failed, "the disk fails to read the store", false);
    return sound ? std::nullopt : file_name();
}

std::optional<std::string> Database::file_name() const {
    if (handle_ == nullptr) return std::nullopt;
    const std::string_view path = sqlite3_db_filename(handle_, "main");
    return std::string{path.substr(path.rfind('/') + 1)};
}

bool Database::has_uncommitted_changes() const noexcept {
    return handle_ != nullptr && sqlite3_txn_state(handle_, "main") == SQLITE_TXN_WRITE;
}

std::size_t Database::cache_bytes() const noexcept {
    int bytes = 0;
    int peak = 0;
    if (handle_ != nullptr) sqlite3_db_status(handle_, SQLITE_DBSTATUS_CACHE_USED, &bytes, &peak, 0);
    return static_cast<std::size_t>(bytes);
}

void Database::checkpoint() noexcept {
    if (handle_ != nullptr)
        sqlite3_wal_checkpoint_v2(handle_, "main", SQLITE_CHECKPOINT_TRUNCATE, nullptr, nullptr);
}

base::Handle Database::overwrite_deleted() {
    const auto count = [this](int change) {
        overwriters_ += change;
        const char* const sql = overwriters_ != 0 ? "PRAGMA secure_delete = ON" : "PRAGMA secure_delete = FAST";
        if (handle_ != nullptr) sqlite3_exec(handle_, sql, nullptr, nullptr, nullptr);
    };
    count(+1);
    return base::Handle::calling(lifetime_.guard([count] { count(-1); }));
}

void Database::release_memory() noexcept {
    if (handle_ != nullptr) sqlite3_db_release_memory(handle_);
}

} // namespace objectcache::store
