#include "base/units.hpp"
#include "carousel/datagrams.hpp"
#include "commands.hpp"
#include "http_client/access.hpp"

namespace objectcache::server {
namespace {

/// A whole number within these bounds.
template <class Number>
CLI::Option* add_count(CLI::App& command, const char* name, const char* help, Number& number, std::int64_t least,
                       std::int64_t most) {
    return add_parsed(command, name, "N", help, [&number, least, most](const auto& text) {
        const std::int64_t value = base::parse_integer(text);
        if (value < least || value > most)
            throw Error{ErrorCode::InvalidArgument, fmt::format("it must be between {} and {}", least, most)};
        number = static_cast<Number>(value);
    });
}

void add_broadcast(CLI::App& command, BroadcastSettings& b) {
    auto* group = add_parsed(command, "--broadcast", "GROUP:PORT",
                             "Send published objects to this IPv4 multicast group", [&](const auto& text) {
                                 if ((b.group = text).find(':') == std::string::npos)
                                     throw Error{ErrorCode::InvalidArgument,
                                                 base::quote(text) + " is not GROUP:PORT, like 239.255.84.70:8470"};
                             });
    group->needs(
        command.add_option("--broadcast-interface", b.interface, "The address of the interface to send from")
            ->type_name("ADDRESS")
            ->needs(group));
    add_parsed(command, "--broadcast-rate", "SIZE", "Bytes a second; 2M", [&](const auto& text) {
        b.rate = base::parse_size(text);
        if (b.rate < 16 * base::kib || b.rate > 16 * base::gib)
            throw Error{ErrorCode::InvalidArgument, "it must be between 16K and 16G"};
        // A read waits for half a cycle or more, however little there is to send.
        if (command.count("--broadcast-buckets") == 0)
            b.buckets = static_cast<std::size_t>(std::clamp<std::uint64_t>(b.rate / 4096, 32, b.buckets));
    })->needs(group);
    add_count(command, "--broadcast-buckets", "Data buckets in a cycle; 512, or fewer below 2M", b.buckets, 32,
              broadcast::most_buckets)
        ->needs(group);
    add_count(command, "--broadcast-segments", "How often a cycle repeats its index; 5", b.segments, 1, 32)
        ->needs(group);
    add_count(command, "--broadcast-patience", "A request is served within this many cycles; 4", b.patience, 1, 100)
        ->needs(group);
}

} // namespace

void add_serve(CLI::App& program, Flags& given) {
    using namespace std::chrono_literals;
    ServerSettings& s = given.settings;
    CLI::App& command = *program.add_subcommand("serve", "Serve devices, in the foreground");
    add_database(command, given);
    command.add_option("--listen", s.listen, "Where to listen; port 0 takes any")
        ->type_name("HOST:PORT")
        ->required();
    auto* certificate =
        command.add_option("--tls-cert", s.certificate_file, "Serve HTTPS with this PEM certificate chain")
            ->type_name("FILE");
    certificate->needs(
        command.add_option("--tls-key", s.key_file, "Its PEM key")->type_name("FILE")->needs(certificate));
    add_parsed(command, "--window", "DURATION", "After this long a device declares afresh; 24h",
               [&](const auto& text) { s.window = parse_period(text, 1s, 365 * 24h); });
    add_parsed(command, "--heartbeat", "DURATION", "How often a silent stream shows that it lives; 25s",
               [&](const auto& text) { s.heartbeat = parse_period(text, 100ms, 1h); });
    add_parsed(command, "--retention", "DURATION", "How long tag invalidations and request logs are kept; 30d",
               [&](const auto& text) { s.retention = parse_period(text, 1s, 3650 * 24h); });
    add_parsed(command, "--max-object-size", "SIZE", "The largest object; 4G",
               [&](const auto& text) { s.largest_object = base::parse_size(text); });
    add_parsed(command, "--origins", "all|public|none", "Which addresses publishers' origins may have; all",
               [&](const auto& text) { s.origins = http::parse_access(text); });
    add_count(command, "--popular", "How many of the most read objects devices hoard; 20", s.popular, 0, 1000);
    add_parsed(command, "--popular-window", "DURATION", "How long a read counts towards that; 7d",
               [&](const auto& text) { s.popular_window = parse_period(text, 1s, 3650 * 24h); });
    auto* lines =
        command
            .add_option("--line-listen", s.line_listen, "Also speak the line protocol, which has no authentication")
            ->type_name("HOST:PORT");
    lines->needs(command.add_option("--line-app", s.line_apps, "An app whose published objects it serves; repeats")
                     ->type_name("ID")
                     ->allow_extra_args(false)
                     ->needs(lines));
    add_broadcast(command, s.broadcast);
    command.callback([&] { serve(s); });
}

} // namespace objectcache::server
