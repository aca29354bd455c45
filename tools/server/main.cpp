// The command line of objectcache-server.

#include "base/outcome.hpp"
#include "commands.hpp"
#include "system/process.hpp"

namespace objectcache::server {
namespace {

using base::printable;

constexpr const char* introduction =
    R"(The ObjectCache update server, which keeps an app's objects in step between devices.

Examples:
  objectcache-server user add alice --app org.example.Notes --db notes.db > alice.txt
  objectcache-server serve --db notes.db --listen 127.0.0.1:8470
  objectcache-server publish manual.pdf manual.pdf --url http://127.0.0.1:8470 --credential-file editor.txt
)";

int run(int argc, char** argv) {
    system::prepare_service();
    CLI::App program{introduction, "objectcache-server"};
    program.require_subcommand(1);
    program.set_version_flag("--version", "objectcache-server " OBJECTCACHE_VERSION);
    Flags given;
    add_serve(program, given);
    add_user_commands(program, given);
    add_publisher_commands(program, given);
    add_set_commands(program, given);
    if (argc > 1 && (std::string_view{argv[1]} == "link" || std::string_view{argv[1]} == "unlink")) {
        char** const separator = std::find(argv, argv + argc, std::string_view{"--"});
        if (separator != argv + argc) given.separated.assign(separator + 1, argv + argc);
        argc = static_cast<int>(separator - argv);
    }
    try {
        program.parse(argc, argv);
    } catch (const CLI::Success& request) {
        return program.exit(request);
    } catch (const CLI::ParseError& error) {
        throw Error{ErrorCode::InvalidArgument, printable(error.what()) + "; see --help"};
    }
    return 0;
}

} // namespace
} // namespace objectcache::server

int main(int argc, char** argv) {
    using namespace objectcache;
    const auto outcome = base::attempt([&] { return server::run(argc, argv); });
    if (outcome.ok()) return outcome.value();
    (void)std::fprintf(stderr, "objectcache-server: %s\n", outcome.error().what());
    return protocol::exit_code(outcome.error().code());
}
