#include "serve.hpp"

#include "base/log.hpp"
#include "base/named_file.hpp"
#include "bodies.hpp"
#include "event_streams.hpp"
#include "history.hpp"
#include "holdings.hpp"
#include "http_client/access.hpp"
#include "line_server.hpp"
#include "mirrors.hpp"
#include "rankings.hpp"
#include "restore_monitor.hpp"
#include "routes.hpp"
#include "system/event_loop.hpp"
#include "system/socket.hpp"
#include "system/supervisor.hpp"

#include <fmt/core.h>

#include <csignal>

namespace objectcache::server {
namespace {

using namespace std::chrono_literals;
using base::Severity;

/// For receipts, sessions and the history. A device that is away for longer may see its own unanswered change as a
/// conflict, and may miss a restore.
constexpr Duration history_lifetime = 365 * 24h;

/// Calls an action again and again, on the loop.
class PeriodicTimer {
public:
    PeriodicTimer(system::EventLoop& loop, Duration period, system::Action action)
        : timer_{loop, [this, period, action = std::move(action)] {
                     timer_.start(period);
                     action();
                 }} {
        timer_.start(period);
    }

private:
    system::Timer timer_;
};

/// Each step takes a connection anew, so that requests get their turns.
void prune(Database& database, const ServerSettings& settings, const std::stop_token& stop) {
    // By then every server has closed the streams of those declarations.
    const Time declared = now() - settings.window - 2 * settings.heartbeat - 10min;
    const auto oldest = [](const char* statement, Time time) {
        return [=](Sql& sql) { return !sql.run(statement, time).empty(); };
    };
    const std::array<std::function<bool(Sql&)>, 8> steps{
        [&](Sql& sql) { return prune_declarations(sql, declared); },
        [&](Sql& sql) { return prune_tag_log(sql, now() - settings.retention); },
        prune_bodies,
        oldest("DELETE FROM requests WHERE received IN (SELECT received FROM requests WHERE received < $1 LIMIT "
               "1000) RETURNING kind",
               now() - settings.retention),
        oldest("DELETE FROM receipts WHERE time IN (SELECT time FROM receipts WHERE time < $1 LIMIT 1000) "
               "RETURNING time",
               now() - history_lifetime),
        oldest("DELETE FROM devices WHERE time IN (SELECT time FROM devices WHERE time < $1 LIMIT 1000) RETURNING "
               "time",
               now() - history_lifetime),
        oldest("DELETE FROM feeds WHERE time < $1 RETURNING time", now()),
        [](Sql& sql) { return prune_history(sql, now() - history_lifetime); }};
    for (const auto& step : steps)
        while (!stop.stop_requested() && step(*database.lease())) std::this_thread::yield();
}

Tls load_tls(const ServerSettings& settings) {
    if (settings.key_file.empty()) return {};
    Tls tls{base::read_named_file(settings.certificate_file), base::read_named_file(settings.key_file)};
    if (tls.certificates.empty() || tls.key.empty())
        throw Error{ErrorCode::InvalidArgument, "the certificate's or the key's file is empty"};
    return tls;
}

} // namespace

void serve(const ServerSettings& settings) {
    system::Endpoint endpoint = system::Endpoint::parse(settings.listen);
    auto line_endpoint =
        settings.line_listen.empty() ? std::nullopt : std::optional{system::Endpoint::parse(settings.line_listen)};
    Tls tls = load_tls(settings);
    const bool secure = !tls.key.empty();

    // Before any thread starts, so that all of them leave the signals to the loop.
    system::EventLoop loop;
    const system::SignalHandler on_terminate{loop, SIGTERM, [&] { loop.stop(0); }};
    const system::SignalHandler on_interrupt{loop, SIGINT, [&] { loop.stop(0); }};
    const system::Supervisor supervisor;

    Metrics metrics;
    EventStreams* listener = nullptr;
    const NoticeListener on_notice = [&](const std::string& notice) { listener->on_notice(notice); };
    Database database{settings.database, on_notice};
    const auto broadcaster = settings.broadcast.group.empty()
                                 ? nullptr
                                 : std::make_unique<Broadcaster>(database, settings.broadcast, metrics);
    EventStreams streams{database, settings, metrics, broadcaster.get()};
    listener = &streams;
    RestoreMonitor restores{database, [&] { streams.close_all(); }};
    std::jthread follower;
    if (Database::is_postgres(settings.database)) {
        follower = std::jthread{[&](const std::stop_token& stop) {
            follow_postgres(settings.database, stop, on_notice, [&](bool listening) {
                if (!listening) restores.note_reconnection();
                streams.set_listening(listening);
            });
        }};
        for (int waits = 0; waits < 500 && !streams.is_listening(); ++waits) std::this_thread::sleep_for(10ms);
    }

    Mirrors mirrors{database, settings, metrics};
    std::optional<LineServer> lines;
    if (line_endpoint) lines.emplace(system::listen_on(*line_endpoint), database, settings.line_apps);
    Rankings rankings{database, settings};
    Router router{database, streams, metrics};
    router.add(read_routes(mirrors, broadcaster.get()));
    router.add(write_routes(settings.largest_object, metrics));
    router.add(device_routes(streams, rankings, restores, settings.window));
    router.add(hoard_routes(mirrors));
    router.add(origin_routes(settings.origins));
    HttpServer server{system::listen_on(endpoint), std::move(tls),
                      [&](const HttpRequest& request) { return router.route(request); }, metrics};

    std::stop_source stopping;
    ThreadPool maintenance{2};
    const auto unless_busy = [&](system::Action job) {
        return [&maintenance, job = std::move(job)] {
            if (maintenance.backlog() < 2) maintenance.add(job);
        };
    };
    const PeriodicTimer heartbeat{loop, settings.heartbeat, [&] { streams.send_heartbeats(); }};
    const PeriodicTimer each_second{loop, 1s, unless_busy([&] {
                                        mirrors.revalidate();
                                        rankings.catch_up(streams.count());
                                    })};
    const system::Action check_restores = unless_busy([&] {
        base::best_effort(
            "look for a restore", [&] { restores.check(); }, Severity::Debug);
    });
    const PeriodicTimer monitoring{loop, 1s, [&] {
                                       restores.tick();
                                       check_restores();
                                   }};
    const PeriodicTimer pruning{loop, std::clamp<Duration>(settings.retention, 1s, 1min),
                                unless_busy([&] { prune(database, settings, stopping.get_token()); })};

    if (line_endpoint)
        base::log(Severity::Warning, "serving published objects to anyone at tcp://" + line_endpoint->text());
    if (broadcaster)
        base::log(Severity::Info,
                  fmt::format("broadcasting published objects to {}, in cycles of {:.1f} s",
                              settings.broadcast.group,
                              static_cast<double>(settings.broadcast.buckets * broadcast::slot_bytes) /
                                  static_cast<double>(settings.broadcast.rate)));
    if (!secure && http::scope_of(endpoint.host) != http::Scope::Loopback)
        base::log(Severity::Warning,
                  "without --tls-cert, credentials cross the network in the clear unless a proxy adds TLS");
    base::log(Severity::Info, (secure ? "listening on https://" : "listening on http://") + endpoint.text());
    supervisor.ready("Serving");
    loop.run();

    supervisor.stopping();
    stopping.request_stop();
    mirrors.stop();
    server.refuse_more();
    follower = {};
    streams.set_listening(false);
}

} // namespace objectcache::server
