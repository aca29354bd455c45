#include "launch.hpp"

#include "base/text.hpp"
#include "base/xdg.hpp"

#include <CLI/CLI.hpp>
#include <objectcache/error.hpp>
#include <unistd.h>

namespace objectcache {

config::Config Launch::load_config() const {
    config::Config config = config::load(config_file, config_required);
    try {
        if (max_size) config.cache.max_size = config::parse_budget(*max_size);
    } catch (const Error& error) {
        throw Error{error.code(), std::string{"--max-size: "} + error.what()};
    }
    return config;
}

Launch parse_command_line(int argc, char** argv) {
    CLI::App command{"The ObjectCache daemon. It runs in the foreground; SIGHUP reloads its configuration.\n\n"
                     "Examples:\n"
                     "  objectcached --bus session --max-size 512M\n"
                     "  objectcached --config objectcached.conf --check-config\n",
                     "objectcached"};
    Launch launch;
    launch.bus = ::geteuid() == 0 ? "system" : "session";
    command.add_option("--bus", launch.bus, "system (root's default), session, or a D-Bus address")
        ->type_name("BUS");
    command.add_option("--state-dir", launch.state_dir, "Where the store is kept")->type_name("DIR");
    command.add_option("--config", launch.config_file, "Read FILE and FILE.d/*.conf")->type_name("FILE");
    command.add_option("--max-size", launch.max_size, "The disk budget, like 64M or 2GiB; overrides the file")
        ->type_name("SIZE");
    command.add_flag("--on-demand", launch.on_demand,
                     "The bus starts the daemon when needed, so it may exit when idle");
    command.add_flag("--check-config", launch.check_config, "Report mistakes in the configuration, and exit");
    command.set_version_flag("--version", "objectcached " OBJECTCACHE_VERSION);
    try {
        command.parse(argc, argv);
    } catch (const CLI::Success& request) {
        std::exit(command.exit(request));
    } catch (const CLI::ParseError& error) {
        throw Error{ErrorCode::InvalidArgument, base::printable(error.what()) + "; see objectcached --help"};
    }

    const bool system = launch.bus == "system";
    launch.config_required = command.count("--config") != 0;
    if (!launch.config_required)
        launch.config_file = (system ? OBJECTCACHE_SYSCONFDIR : base::xdg_folder("XDG_CONFIG_HOME", ".config")) /
                             "objectcache/objectcached.conf";
    if (command.count("--state-dir") == 0 && !launch.check_config)
        launch.state_dir = system ? OBJECTCACHE_LOCALSTATEDIR "/lib/objectcache"
                                  : base::xdg_folder("XDG_STATE_HOME", ".local/state") / "objectcached";
    return launch;
}

} // namespace objectcache
