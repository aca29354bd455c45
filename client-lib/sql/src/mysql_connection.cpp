#include "mysql_connection.hpp"

#include "base/text.hpp"
#include "database.hpp"
#include "mysql_values.hpp"

#include <errmsg.h>
#include <fmt/core.h>
#include <mysqld_error.h>
#include <poll.h>

namespace objectcache::sql {
namespace {

using Rows = std::unique_ptr<MYSQL_RES, decltype(&mysql_free_result)>;

unsigned whole_seconds(Duration duration) {
    return static_cast<unsigned>(
        std::min<std::int64_t>(std::chrono::ceil<std::chrono::seconds>(duration).count(), 2'000'000));
}

MYSQL* make_handle() {
    // The library's own first call is not safe among threads.
    static const bool ready = mysql_library_init(0, nullptr, nullptr) == 0;
    MYSQL* handle = ready ? mysql_init(nullptr) : nullptr;
    if (handle == nullptr) throw Error{ErrorCode::Failed, "cannot start MariaDB Connector/C"};
    return handle;
}

ErrorCode code_of(unsigned number) {
    switch (number) {
    case ER_ACCESS_DENIED_ERROR:
    case ER_ACCESS_DENIED_NO_PASSWORD_ERROR:
    case ER_COLUMNACCESS_DENIED_ERROR:
    case ER_DBACCESS_DENIED_ERROR:
    case ER_PROCACCESS_DENIED_ERROR:
    case ER_SPECIFIC_ACCESS_DENIED_ERROR:
    case ER_TABLEACCESS_DENIED_ERROR:
    case CR_SSL_CONNECTION_ERROR: return ErrorCode::AccessDenied;
    case ER_BAD_NULL_ERROR:
    case ER_DUP_ENTRY:
    case ER_LOCK_DEADLOCK:
    case ER_LOCK_WAIT_TIMEOUT:
    case ER_NO_REFERENCED_ROW_2:
    case ER_ROW_IS_REFERENCED_2: return ErrorCode::Conflict;
    case ER_DISK_FULL:
    case ER_RECORD_FILE_FULL: return ErrorCode::NoSpace;
    default: return ErrorCode::InvalidArgument;
    }
}

/// After these the connection is gone, and nobody knows how far the statement came.
bool ends_connection(unsigned number) {
    constexpr unsigned connection_killed = 1927;
    return (number >= CR_MIN_ERROR && number <= CR_MAX_ERROR) || number == ER_SERVER_SHUTDOWN ||
           number == ER_CON_COUNT_ERROR || number == ER_NET_PACKET_TOO_LARGE || number == connection_killed;
}

} // namespace

MySqlConnection::MySqlConnection(const Address& address, const ConnectionOptions& options)
    : server_{address.server()}, handle_{make_handle(), [](MYSQL* handle) { mysql_close(handle); }} {
    MYSQL* handle = handle_.get();
    const unsigned connecting = whole_seconds(options.connect_timeout);
    const unsigned answering = whole_seconds(options.answer_timeout);
    const unsigned protocol = address.socket.empty() ? MYSQL_PROTOCOL_TCP : MYSQL_PROTOCOL_SOCKET;
    const unsigned local_files = 0;
    const my_bool tls = address.tls ? 1 : 0;
    mysql_optionsv(handle, MYSQL_OPT_CONNECT_TIMEOUT, &connecting);
    if (answering != 0) mysql_optionsv(handle, MYSQL_OPT_READ_TIMEOUT, &answering);
    if (answering != 0) mysql_optionsv(handle, MYSQL_OPT_WRITE_TIMEOUT, &answering);
    mysql_optionsv(handle, MYSQL_OPT_PROTOCOL, &protocol);
    mysql_optionsv(handle, MYSQL_OPT_LOCAL_INFILE, &local_files);
    mysql_optionsv(handle, MYSQL_SET_CHARSET_NAME, "utf8mb4");
    mysql_optionsv(handle, MYSQL_OPT_SSL_ENFORCE, &tls);
    mysql_optionsv(handle, MYSQL_OPT_SSL_VERIFY_SERVER_CERT, &tls);
    if (address.tls && !address.tls_ca.empty()) mysql_optionsv(handle, MYSQL_OPT_SSL_CA, address.tls_ca.c_str());

    const auto or_null = [](const std::string& text) { return text.empty() ? nullptr : text.c_str(); };
    if (mysql_real_connect(handle, address.socket.empty() ? address.host.c_str() : nullptr, address.user.c_str(),
                           options.password.c_str(), or_null(address.database), address.port,
                           or_null(address.socket), CLIENT_MULTI_RESULTS) != nullptr)
        return;
    const unsigned number = mysql_errno(handle);
    // Servers have many ways to refuse a login. MySQL 8.4 even tells some unknown users of a missing plugin.
    if (code_of(number) == ErrorCode::InvalidArgument && number != ER_BAD_DB_ERROR && !ends_connection(number))
        throw DatabaseError{ErrorCode::AccessDenied, static_cast<int>(number),
                            "access denied: " + base::printable(mysql_error(handle))};
    if (number != CR_SSL_CONNECTION_ERROR) fail();
    throw DatabaseError{ErrorCode::AccessDenied, CR_SSL_CONNECTION_ERROR,
                        base::printable(mysql_error(handle)) +
                            "; name the server's authority with ?tls-ca=PATH, or go without with ?tls=off"};
}

void MySqlConnection::fail(unsigned number, const char* message) const {
    if (ends_connection(number))
        throw Error{ErrorCode::Offline, fmt::format("no connection to the database at {}: {}", base::quote(server_),
                                                    base::printable(message))};
    throw DatabaseError{code_of(number), static_cast<int>(number), base::printable(message)};
}

void MySqlConnection::fail() const {
    fail(mysql_errno(handle_.get()), mysql_error(handle_.get()));
}

ResultSet MySqlConnection::run(const Query& query, bool with_orderings) {
    const auto is_parameter = [](const Token& token) { return token.kind == Token::Kind::Parameter; };
    const Outline::Kind kind = Analysis::of(query).outline.kind;
    const bool prepared =
        kind == Outline::Kind::Read || !query.parameters().empty() ||
        (kind == Outline::Kind::Write && std::any_of(query.tokens().begin(), query.tokens().end(), is_parameter));
    return prepared ? run_prepared(query, with_orderings) : run_text(query, with_orderings);
}

ResultSet MySqlConnection::run_text(const Query& query, bool with_orderings) {
    MYSQL* handle = handle_.get();
    if (mysql_real_query(handle, query.text().data(), query.text().size()) != 0) fail();
    std::optional<ResultBuilder> first;
    std::uint64_t affected = 0;
    // A procedure can give several results. The first is kept.
    for (int more = 0; more == 0;) {
        const Rows rows{mysql_store_result(handle), mysql_free_result};
        if (!rows && mysql_field_count(handle) != 0) fail();
        affected = mysql_affected_rows(handle);
        if (rows && !first) first = text_rows(rows.get(), with_orderings);
        if ((more = mysql_next_result(handle)) > 0) fail();
    }
    const bool counts = !first || Analysis::of(query).outline.kind == Outline::Kind::Write;
    return std::move(first)
        .value_or(ResultBuilder{})
        .finish(counts ? affected : 0, counts ? static_cast<std::int64_t>(mysql_insert_id(handle)) : 0);
}

ResultSet MySqlConnection::run_prepared(const Query& query, bool with_orderings) {
    const std::unique_ptr<MYSQL_STMT, decltype(&mysql_stmt_close)> owner{mysql_stmt_init(handle_.get()),
                                                                         mysql_stmt_close};
    MYSQL_STMT* statement = owner.get();
    if (statement == nullptr) fail();
    const auto check = [&](int failure) {
        if (failure != 0) fail(mysql_stmt_errno(statement), mysql_stmt_error(statement));
    };
    check(mysql_stmt_prepare(statement, query.text().data(), query.text().size()));
    check_parameters(query, mysql_stmt_param_count(statement), ER_WRONG_ARGUMENTS);
    Parameters parameters{query.parameters()};
    if (!query.parameters().empty()) check(mysql_stmt_bind_param(statement, parameters.binds()));
    const my_bool measure = 1;
    mysql_stmt_attr_set(statement, STMT_ATTR_UPDATE_MAX_LENGTH, &measure);
    check(mysql_stmt_execute(statement));

    std::optional<ResultBuilder> first;
    std::uint64_t affected = 0;
    for (int more = 0; more == 0;) {
        take_vectors_for_blobs({mariadb_stmt_fetch_fields(statement), mysql_stmt_field_count(statement)});
        if (mysql_stmt_field_count(statement) != 0) check(mysql_stmt_store_result(statement));
        affected = mysql_stmt_affected_rows(statement);
        if (mysql_stmt_field_count(statement) != 0 && !first) first = prepared_rows(statement, with_orderings);
        more = mysql_stmt_more_results(statement) != 0 ? mysql_stmt_next_result(statement) : -1;
        check(more > 0 ? 1 : 0);
    }
    const Outline::Kind kind = Analysis::of(query).outline.kind;
    const bool counts = kind == Outline::Kind::Write || (!first && kind != Outline::Kind::Read);
    return std::move(first)
        .value_or(ResultBuilder{})
        .finish(counts ? affected : 0, counts ? static_cast<std::int64_t>(mysql_stmt_insert_id(statement)) : 0);
}

bool MySqlConnection::has_hung_up() const {
    pollfd socket{mysql_get_socket(handle_.get()), POLLRDHUP, 0};
    return socket.fd < 0 || ::poll(&socket, 1, 0) > 0;
}

void MySqlConnection::refresh_status() {
    if (mysql_ping(handle_.get()) != 0) fail(CR_SERVER_LOST, mysql_error(handle_.get()));
}

unsigned MySqlConnection::status() const {
    unsigned flags = 0;
    mariadb_get_infov(handle_.get(), MARIADB_CONNECTION_SERVER_STATUS, &flags);
    return flags;
}

bool MySqlConnection::in_transaction() const {
    return (status() & SERVER_STATUS_IN_TRANS) != 0;
}

bool MySqlConnection::autocommit() const {
    return (status() & SERVER_STATUS_AUTOCOMMIT) != 0;
}

bool MySqlConnection::shows_triggers_to_writers() const {
    return mariadb_connection(handle_.get()) != 0 && mysql_get_server_version(handle_.get()) >= 101100;
}

} // namespace objectcache::sql
