#include "precision.hpp"

namespace objectcache::model {
namespace {

bool is_read(const Definition& model, const std::string& method) {
    const Method* found = model.find(method);
    return found != nullptr && found->reads;
}

std::vector<std::string> reads_only_in(const Definition& model, const Definition& other) {
    std::vector<std::string> names;
    for (const Method& method : model.methods)
        if (method.reads && !is_read(other, method.full_name())) names.push_back(method.full_name());
    return names;
}

} // namespace

std::vector<Touch> touches(const Definition& model, const Sample& call, bool as_read) {
    const Method* method = model.find(call.method);
    if (method == nullptr || method->reads != as_read) return {};
    return touches(*method, call.receiver, call.args, call.result ? &*call.result : nullptr);
}

bool depends(const Definition& model, const Sample& read, const Sample& write) {
    return meet(touches(model, read, true), touches(model, write, false));
}

Precision::Verdict Precision::verdict() const {
    const bool by_reads = !first.reads.empty() || !second.reads.empty();
    const bool first_gains = by_reads ? !first.reads.empty() : !second.dependencies.empty();
    const bool second_gains = by_reads ? !second.reads.empty() : !first.dependencies.empty();
    if (first_gains == second_gains) return first_gains ? Verdict::Incomparable : Verdict::Equivalent;
    return first_gains ? Verdict::First : Verdict::Second;
}

Precision compare(const Definition& first, const Definition& second, const std::vector<Sample>& calls) {
    Precision precision{{reads_only_in(first, second)}, {reads_only_in(second, first)}};
    std::vector<std::pair<std::vector<Touch>, std::vector<Touch>>> written;
    for (const Sample& call : calls)
        written.emplace_back(touches(first, call, false), touches(second, call, false));

    for (std::size_t read = 0; read < calls.size(); ++read) {
        if (!is_read(first, calls[read].method) || !is_read(second, calls[read].method)) continue;
        const auto by_first = touches(first, calls[read], true);
        const auto by_second = touches(second, calls[read], true);
        for (std::size_t write = 0; write < calls.size(); ++write) {
            const bool in_first = meet(by_first, written[write].first);
            if (in_first != meet(by_second, written[write].second))
                (in_first ? precision.first : precision.second).dependencies.emplace_back(read, write);
        }
    }
    return precision;
}

} // namespace objectcache::model
