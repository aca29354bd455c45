#include "read_sequence.hpp"

#include "base/named_file.hpp"
#include "trace.hpp"

namespace objectcache::bench {

ReadSequence load_trace(const std::string& path) {
    ctl::Trace read = ctl::read_trace(base::open_named(path).get());
    ReadSequence trace{.requests = {}, .sizes = std::move(read.sizes)};
    for (const auto& step : read.steps) trace.requests.insert(trace.requests.end(), step.reads, step.object);
    return trace;
}

} // namespace objectcache::bench
