#include "base/descriptor.hpp"
#include "base/log.hpp"
#include "base/outcome.hpp"
#include "sql.hpp"

#include <endian.h>
#include <fmt/core.h>
#include <libpq-fe.h>
#include <poll.h>

#include <cstring>
#include <unordered_map>

namespace objectcache::server {
namespace {

constexpr Oid bytea_type = 17;
constexpr Oid bigint_type = 20;
constexpr Oid integer_type = 23;
/// A listener that has heard nothing for this long asks whether the database is still there.
constexpr int keepalive_ms = 10'000;

class PostgresConnection final : public Sql {
public:
    explicit PostgresConnection(const std::string& url) {
        // The URL comes last, so that it can override the others.
        const std::array<const char*, 6> names{"connect_timeout",           "tcp_user_timeout", "keepalives_idle",
                                               "fallback_application_name", "dbname",           nullptr};
        const std::array<const char*, 6> values{"10", "20000", "10", "objectcache-server", url.c_str(), nullptr};
        // libpq's message about a malformed URL would show a password in it.
        if (PQconninfoOption* parsed = PQconninfoParse(url.c_str(), nullptr)) PQconninfoFree(parsed);
        else
            throw Error{ErrorCode::InvalidArgument,
                        "the database's URL is malformed; write postgresql://USER@HOST:PORT/NAME"};
        connection_.reset(PQconnectdbParams(names.data(), values.data(), 1));
        if (PQstatus(handle()) != CONNECTION_OK) fail(nullptr);
        // Every query has its index. A plan that was made while a table was empty would not use it.
        script("SET client_min_messages = error; SET enable_seqscan = off; SET jit = off; "
               "SET default_transaction_isolation = 'read committed'; SET lock_timeout = '20s'; "
               "SET idle_in_transaction_session_timeout = '15s'");
    }

    void transaction(const std::function<void()>& work) override {
        script("BEGIN");
        try {
            work();
        } catch (...) {
            PQclear(PQexec(handle(), "ROLLBACK"));
            throw;
        }
        // After a failed statement, a COMMIT rolls back without an error.
        const bool failed = PQtransactionStatus(handle()) == PQTRANS_INERROR;
        script("COMMIT");
        if (failed) throw Error{ErrorCode::Failed, "the database has undone a transaction"};
    }

    void announce(const std::string& notice) override {
        run("SELECT pg_notify('objectcache', convert_from($1, 'UTF8'))", notice);
    }

    std::int64_t install(std::span<const char* const> scripts) override {
        transaction([&] {
            script("SELECT pg_advisory_xact_lock(hashtext('objectcache'))");
            const bool exists = number("SELECT count(*) FROM pg_tables WHERE schemaname = current_schema() AND "
                                       "tablename = 'objectcache'") != 0;
            const std::int64_t format = exists ? number("SELECT format FROM objectcache") : 0;
            if (format >= 0 && format < std::ssize(scripts)) script(upgrade_from(format, scripts));
        });
        return number("SELECT format FROM objectcache");
    }

    std::int64_t schema_identity() override { return number("SELECT to_regclass('objectcache')::oid::bigint"); }

    // A database that was restarted has said goodbye, and then hung up.
    bool is_usable() override {
        PQconsumeInput(handle());
        PQconsumeInput(handle());
        return PQstatus(handle()) == CONNECTION_OK && PQtransactionStatus(handle()) == PQTRANS_IDLE;
    }

    /// Returns when `wakeup` is raised.
    void follow(const base::Descriptor& wakeup, const NoticeListener& listener,
                const std::function<void(bool)>& on_listening) {
        script("LISTEN objectcache");
        on_listening(true);
        for (;;) {
            while (PGnotify* notification = PQnotifies(handle())) {
                const std::string notice = notification->extra;
                PQfreemem(notification);
                listener(notice);
            }
            std::array<pollfd, 2> waits{{{wakeup.get(), POLLIN, 0}, {PQsocket(handle()), POLLIN, 0}}};
            if (::poll(waits.data(), waits.size(), keepalive_ms) == 0) script("SELECT 1");
            else if (waits[0].revents != 0) return;
            else if (PQconsumeInput(handle()) == 0) fail(nullptr);
        }
    }

private:
    using Answer = std::unique_ptr<PGresult, void (*)(PGresult*)>;

    [[nodiscard]] PGconn* handle() const { return connection_.get(); }

    [[noreturn]] void fail(const PGresult* result) const {
        const char* field = PQresultErrorField(result, PG_DIAG_SQLSTATE);
        const std::string_view state = field != nullptr ? field : "";
        // Deadlocks, waits for locks, shutdowns and lack of resources all pass.
        const bool passing =
            PQstatus(handle()) != CONNECTION_OK || state.starts_with("40") || state.starts_with("5");
        const std::string_view message = PQerrorMessage(handle());
        throw Error{state == "53100" ? ErrorCode::NoSpace
                    : passing        ? ErrorCode::Offline
                                     : ErrorCode::Failed,
                    "PostgreSQL: " + base::printable(message.substr(0, message.find('\n')))};
    }

    Answer checked(PGresult* result) const {
        Answer answer{result, PQclear};
        if (PQresultStatus(result) != PGRES_COMMAND_OK && PQresultStatus(result) != PGRES_TUPLES_OK) fail(result);
        return answer;
    }

    void script(const std::string& sql) { checked(PQexec(handle(), sql.c_str())); }

    const std::string& prepared(const char* sql, std::span<const Value> values) {
        if (const auto known = names_.find(sql); known != names_.end()) return known->second;
        std::vector<Oid> types;
        for (const Value& value : values)
            types.push_back(std::holds_alternative<std::int64_t>(value) ? bigint_type : bytea_type);
        std::string name = fmt::format("s{}", names_.size());
        checked(PQprepare(handle(), name.c_str(), sql, static_cast<int>(types.size()), types.data()));
        return names_[sql] = std::move(name);
    }

    static Row::Cell cell(const PGresult* result, int row, int column) {
        const std::string_view bytes{PQgetvalue(result, row, column),
                                     static_cast<std::size_t>(PQgetlength(result, row, column))};
        if (PQftype(result, column) != bigint_type && PQftype(result, column) != integer_type)
            return std::string{bytes};
        std::uint64_t number = 0;
        for (const char byte : bytes) number = number << 8U | static_cast<unsigned char>(byte);
        return bytes.size() == 4 ? static_cast<std::int32_t>(number) : static_cast<std::int64_t>(number);
    }

    std::vector<Row> execute(const char* sql, std::span<const Value> values) override {
        std::vector<std::uint64_t> numbers(values.size());
        std::vector<const char*> places;
        std::vector<int> lengths;
        for (std::size_t i = 0; i < values.size(); ++i) {
            std::string_view bytes{reinterpret_cast<const char*>(&numbers[i]), sizeof numbers[i]};
            if (const auto* number = std::get_if<std::int64_t>(&values[i]))
                numbers[i] = htobe64(static_cast<std::uint64_t>(*number));
            else bytes = std::get<std::string_view>(values[i]);
            places.push_back(bytes.empty() ? "" : bytes.data());
            lengths.push_back(static_cast<int>(bytes.size()));
        }
        const std::vector<int> binary(values.size(), 1);
        const Answer answer =
            checked(PQexecPrepared(handle(), prepared(sql, values).c_str(), static_cast<int>(values.size()),
                                   places.data(), lengths.data(), binary.data(), 1));
        std::vector<Row> rows;
        for (int row = 0; row < PQntuples(answer.get()); ++row) {
            std::vector<Row::Cell> cells;
            for (int column = 0; column < PQnfields(answer.get()); ++column)
                cells.push_back(cell(answer.get(), row, column));
            rows.emplace_back(std::move(cells));
        }
        return rows;
    }

    std::unique_ptr<PGconn, void (*)(PGconn*)> connection_{nullptr, PQfinish};
    std::unordered_map<const char*, std::string> names_;
};

} // namespace

std::unique_ptr<Sql> open_postgres(const std::string& url) {
    return std::make_unique<PostgresConnection>(url);
}

void follow_postgres(const std::string& url, const std::stop_token& stop, const NoticeListener& listener,
                     const std::function<void(bool)>& on_listening) {
    const base::Descriptor wakeup = base::make_eventfd();
    const std::stop_callback wake_on_stop{stop, [&] { base::raise_eventfd(wakeup); }};
    for (bool told = false; !stop.stop_requested();) {
        const auto outcome = base::attempt([&] {
            PostgresConnection{url}.follow(wakeup, listener, [&](bool listening) {
                told = false;
                on_listening(listening);
            });
        });
        on_listening(false);
        if (outcome.ok()) return;
        if (!std::exchange(told, true))
            base::log(base::Severity::Warning, std::string{"not hearing of changes: "} + outcome.error().what());
        pollfd wait{wakeup.get(), POLLIN, 0};
        ::poll(&wait, 1, 500);
    }
}

} // namespace objectcache::server
