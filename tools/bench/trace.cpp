#include "trace.hpp"

#include "../ctl/trace.hpp"
#include "base/named_file.hpp"

namespace objectcache::bench {

Trace read_trace(const std::string& path) {
    ctl::Trace read = ctl::read_trace(base::open_named(path).get());
    Trace trace{.requests = {}, .sizes = std::move(read.sizes)};
    for (const auto& step : read.steps) trace.requests.insert(trace.requests.end(), step.reads, step.object);
    return trace;
}

} // namespace objectcache::bench
