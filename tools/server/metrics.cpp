#include "metrics.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <fstream>

namespace objectcache::server {
namespace {

std::uint64_t resident_bytes() {
    std::uint64_t all = 0;
    std::uint64_t resident = 0;
    std::ifstream{"/proc/self/statm"} >> all >> resident;
    return resident * static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE));
}

} // namespace

std::string Metrics::text(std::size_t devices) const {
    std::string out;
    std::string_view family;
    const auto begin = [&](std::string_view name, std::string_view help) {
        family = name;
        out += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", name, help,
                           name.ends_with("_total") ? "counter" : "gauge");
    };
    const auto sample = [&](std::uint64_t value, std::string_view labels = "") {
        out += fmt::format("{}{} {}\n", family, labels, value);
    };

    begin("objectcache_devices", "Devices with an open event stream.");
    sample(devices);
    begin("objectcache_responses_total", "HTTP responses.");
    for (const std::size_t digit : {2U, 3U, 4U, 5U})
        sample(responses.at(digit), fmt::format("{{status=\"{}xx\"}}", digit));
    begin("objectcache_changes_total", "Changes that were received.");
    sample(applied, R"({outcome="applied"})");
    sample(conflicts, R"({outcome="conflict"})");
    sample(refused, R"({outcome="refused"})");
    begin("objectcache_reports_total", "Outdated objects and invalidated tags that were reported to devices.");
    sample(reports, R"({kind="object"})");
    sample(tags, R"({kind="tag"})");
    begin("objectcache_broadcast_cycles_total", "Cycles of the carousel.");
    sample(cycles);
    begin("objectcache_broadcast_bytes_total", "Bytes in its datagrams.");
    sample(broadcast_bytes);
    begin("objectcache_origin_fetches_total", "Requests to HTTP origins.");
    sample(origin_fetches);
    begin("objectcache_origin_failures_total", "Requests to HTTP origins that failed.");
    sample(origin_failures);
    begin("process_resident_memory_bytes", "Resident memory.");
    sample(resident_bytes());
    return out;
}

} // namespace objectcache::server
