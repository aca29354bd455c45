#include "command_line.hpp"

#include <clocale>
#include <cstdlib>

int main(int argc, char** argv) {
    (void)std::setlocale(LC_CTYPE, "");
    objectcache::ctl::Context context;
    const char* app_id = std::getenv("OBJECTCACHE_APP");
    context.app_id = app_id != nullptr && *app_id != '\0' ? app_id : "cli";
    return objectcache::ctl::run_command_line(context, {argv + 1, argv + argc});
}
