#include "daemon.hpp"

#include "base/log.hpp"
#include "base/text_file.hpp"
#include "bus/interfaces.hpp"

#include <csignal>

namespace objectcache {
namespace {

using base::Severity;

/// How long work that is under way may delay a stop.
constexpr Duration stop_grace = std::chrono::seconds{3};
constexpr Duration stop_check = std::chrono::milliseconds{5};

} // namespace

Daemon::Daemon(const Launch& launch, config::Config& config, wire::Connection& connection)
    : launch_{launch}, config_{config}, connection_{connection}, on_terminate_{loop_, SIGTERM, [this] { stop(); }},
      on_interrupt_{loop_, SIGINT, [this] { stop(); }}, on_hangup_{loop_, SIGHUP, [this] { reload(); }},
      service_{loop_, clock_, launch_.state_dir, config_.cache}, gateway_{connection_, loop_, service_.apps(),
                                                                          service_.store(), service_.monitor()},
      authorizer_{connection_, service_.directory(), launch_.bus == "system"}, idle_timer_{loop_,
                                                                                           [this] {
                                                                                               if (!must_stay() &&
                                                                                                   !busy())
                                                                                                   stop();
                                                                                           }},
      stop_timer_{loop_, [this] { finish_stopping(); }} {
    listeners_.push_back(service_.maintenance().heartbeat.connect([this](bool busy) {
        supervisor_.pulse(busy);
        if (!busy) watch_idleness();
    }));
    listeners_.push_back(
        gateway_.client_gone.connect([this](const std::string& client) { service_.forget(client); }));
    listeners_.push_back(gateway_.last_client_gone.connect([this] { watch_idleness(); }));
    gateway_.serve({
        bus::accounts_handlers(accounts_),
        bus::admin_handlers(authorizer_, service_.registrations(), service_.verifier(), service_.store()),
        bus::apps_handlers(service_.registrations(), service_.store_id()),
        bus::hoard_handlers(hoards_),
        bus::http_handlers(fetcher_),
        bus::leases_handlers(service_.leases(), service_.write_leases()),
        bus::log_handlers(service_.log()),
        bus::objects_handlers(service_.reads(), service_.writes(), service_.streamed_puts(),
                              service_.group_commits(), service_.removals(), service_.read_through()),
        bus::packed_handlers(service_.writes(), service_.read_through(), clock_),
        bus::rules_handlers(service_.rule_changes()),
        bus::sync_handlers(servers_, outbox_actions_),
        bus::warm_reads_handlers(service_.apps(), service_.reads(), liveness_, clock_),
        bus::watch_handlers(service_.watches()),
    });
}

Daemon::End Daemon::run(bool has_name) {
    if (!has_name) connection_.own_name();
    base::log(Severity::Info, "serving the store in " + launch_.state_dir);
    supervisor_.ready("Serving");
    const int code = loop_.run();
    hoards_.stop();
    fetcher_.stop();
    servers_.stop();
    service_.maintenance().save_all();
    if (code == 0 || stop_deadline_) return End::Stopped;
    return code == bus::Gateway::bus_lost ? End::BusLost : End::StoreLost;
}

void Daemon::reload() {
    if (stop_deadline_) return;
    supervisor_.reloading();
    const auto loaded = base::attempt([&] { return launch_.load_config(); });
    if (loaded.ok()) {
        config_ = loaded.value();
        service_.reconfigure(config_.cache);
        if (transfers_.reconfigure(config_.network)) servers_.reconnect();
        hoards_.apply_conditions();
        base::log(Severity::Info, "reloaded the configuration");
    } else {
        for (const std::string& line : base::text_lines(loaded.error().what())) base::log(Severity::Error, line);
        base::log(Severity::Error, "keeping the settings that were in force");
    }
    supervisor_.ready(loaded.ok() ? "Serving" : "Serving with the old settings; the new ones have a mistake");
}

void Daemon::watch_idleness() {
    if (launch_.on_demand && config_.idle_exit > Duration{} && !must_stay()) idle_timer_.start(config_.idle_exit);
    else idle_timer_.stop();
}

// In this order no call is lost: systemd learns that the next one needs a new process, the bus
// stops sending calls here, and those that it has sent are answered.
void Daemon::stop() {
    if (stop_deadline_) return;
    stop_deadline_ = clock_.uptime() + stop_grace;
    hoards_.wind_down();
    supervisor_.stopping();
    base::best_effort("give up the bus name", [&] { connection_.release_name(); });
    finish_stopping();
}

void Daemon::finish_stopping() {
    gateway_.drain();
    if ((busy() || loop_.has_offloaded_work()) && clock_.uptime() < stop_deadline_) stop_timer_.start(stop_check);
    else loop_.stop(0);
}

} // namespace objectcache
