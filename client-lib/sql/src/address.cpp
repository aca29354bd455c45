#include "address.hpp"

#include "base/outcome.hpp"
#include "base/units.hpp"
#include "tokens.hpp"

#include <charconv>
#include <filesystem>

namespace objectcache::sql {
namespace {

using base::quote;

constexpr std::size_t none = std::string_view::npos;

[[noreturn]] void refuse(const std::string& cause) {
    throw Error{ErrorCode::InvalidArgument,
                "the DSN " + cause + "; write sqlite:PATH or mysql://USER@HOST[:PORT]/DATABASE[?OPTION=VALUE&...]"};
}

/// Takes off, and returns, what follows the first `mark`.
std::string_view cut_after(std::string_view& text, char mark) {
    const std::size_t place = text.find(mark);
    const std::string_view rest = place == none ? "" : text.substr(place + 1);
    text = text.substr(0, place);
    return rest;
}

std::string decoded(std::string_view text) {
    std::string plain;
    for (std::size_t i = 0; i < text.size(); ++i) {
        unsigned byte = static_cast<unsigned char>(text[i]);
        if (byte == '%') {
            const std::string_view digits = text.substr(i + 1, 2);
            if (std::from_chars(digits.data(), digits.data() + digits.size(), byte, 16).ptr != digits.data() + 2 ||
                byte == 0)
                refuse("has a % that is not followed by the two hexadecimal digits of a character");
            i += 2;
        }
        plain += static_cast<char>(byte);
    }
    return plain;
}

std::string real_path(std::string_view path) {
    std::error_code failure;
    const auto absolute = std::filesystem::absolute(path, failure);
    const auto real = std::filesystem::weakly_canonical(absolute, failure);
    return failure ? absolute : real;
}

void read_host(std::string_view host, Address& address) {
    const std::size_t colon = host.find(':', host.starts_with('[') ? host.find(']') : 0);
    if (colon != none) {
        const auto port = base::attempt([&] { return base::parse_integer(host.substr(colon + 1)); });
        if (!port.ok() || port.value() < 1 || port.value() > 65535)
            refuse("has no port from 1 to 65535 after its colon");
        address.port = static_cast<unsigned>(port.value());
        host = host.substr(0, colon);
    }
    address.host =
        lower_case(host.starts_with('[') && host.ends_with(']') ? host.substr(1, host.size() - 2) : host);
    const bool loopback = address.host.starts_with("127.") && address.host.find_first_not_of("0123456789.") == none;
    address.tls = !loopback && !address.host.empty() && !listed("localhost ::1", address.host);
}

void read_options(std::string_view options, Address& address) {
    std::optional<bool> tls;
    while (!options.empty()) {
        std::string_view key = options;
        options = cut_after(key, '&');
        const std::string value = decoded(cut_after(key, '='));
        if (key == "socket") address.socket = value.empty() ? value : real_path(value);
        else if (key == "password-file") address.password_file = value;
        else if (key == "tls-ca") address.tls_ca = value;
        else if (key == "tls" && listed("on off", value)) tls = same_name(value, "on");
        else if (key == "user") address.user = value;
        else refuse("takes the options socket, user, password-file, tls=on, tls=off and tls-ca, not " + quote(key));
    }
    address.tls = tls.value_or((address.tls && address.socket.empty()) || !address.tls_ca.empty());
}

Address mysql_address(std::string_view rest) {
    Address address{Dialect::MySql};
    const std::string_view first = rest.substr(0, rest.find('@'));
    if (first.size() != rest.size() && first.find(':') < first.find('/'))
        throw Error{
            ErrorCode::InvalidArgument,
            "the DSN holds a password, which others could see; put it in a file, and add ?password-file=PATH"};
    const std::string_view options = cut_after(rest, '?');
    address.database = decoded(cut_after(rest, '/'));
    if (const std::size_t at = rest.rfind('@'); at != none) {
        address.user = decoded(rest.substr(0, at));
        rest.remove_prefix(at + 1);
    }
    read_host(rest, address);
    read_options(options, address);
    if (address.host.empty() && address.socket.empty()) refuse("names neither a host nor a socket");
    if (address.user.empty()) refuse("names no user");
    return address;
}

} // namespace

std::string Address::server() const {
    if (dialect == Dialect::Sqlite) return database.empty() ? ":memory:" : database;
    return socket.empty() ? host + ":" + std::to_string(port) : socket;
}

Address parse_address(std::string_view dsn) {
    if (dsn.find('\0') != none) refuse("holds a NUL");
    std::string_view scheme = dsn;
    std::string_view rest = cut_after(scheme, ':');
    if (listed("mysql mariadb", scheme) && rest.starts_with("//")) return mysql_address(rest.substr(2));
    if (!same_name(scheme, "sqlite")) refuse("names no database system that is known here");
    if (rest.starts_with("///")) rest.remove_prefix(2);
    if (rest.empty()) refuse("names no file");
    return {Dialect::Sqlite, rest == ":memory:" ? "" : real_path(rest)};
}

} // namespace objectcache::sql
