#include "verifier.hpp"

#include "base/outcome.hpp"
#include "digest/digest.hpp"
#include "evaluation.hpp"
#include "protocol/prefix.hpp"
#include "protocol/token.hpp"

#include <fmt/core.h>

namespace objectcache::model {
namespace {

using base::printable;

constexpr std::size_t most_writes = 100;

bool same_but_for_order(const Value& cached, const Value& actual) {
    const auto sorted = [](const Value& value) {
        const Json json = value.as();
        std::vector<std::string> items;
        if (!json.is_array()) return std::vector{value.cbor(), std::string{}};
        for (const Json& item : json) items.push_back(Value(item).cbor());
        std::sort(items.begin(), items.end());
        return items;
    };
    return sorted(cached) == sorted(actual);
}

bool same(const Value& cached, const Value& actual) {
    return cached.cbor() == actual.cbor();
}

std::string report_of(const Mismatch& mismatch) {
    std::string text = fmt::format("a cached result of {} is wrong\n  call:    {}\n  cached:  {}\n  service: {}\n",
                                   printable(mismatch.call.method), text_of(mismatch.call),
                                   text_of(mismatch.cached), text_of(mismatch.actual));
    if (mismatch.writes_since.empty())
        return text + "  No write has been noted since, so something changes it past the cache.";
    text += "  The writes since, none of which the model connects with it:";
    for (const Call& write : mismatch.writes_since) text += "\n    " + text_of(write);
    return text;
}

} // namespace

Verifier::Verifier(Cache& cache, std::string_view service, const Definition& model,
                   const MethodCacheOptions& options)
    : cache_{cache}, note_prefix_{"method-write:" + base::digest({service}) + ":"},
      comparisons_{options.comparisons}, on_mismatch_{options.on_mismatch} {
    comparisons_.emplace("unordered", same_but_for_order);
    comparisons_.emplace("", same);
    for (const Method& method : model.methods)
        if (!comparisons_.contains(method.comparison))
            throw Error{ErrorCode::InvalidArgument,
                        fmt::format("{} names the comparison {}, which MethodCacheOptions::comparisons lacks",
                                    base::quote(method.full_name()), base::quote(method.comparison))};
    if (!on_mismatch_)
        on_mismatch_ = [](const Mismatch& found) { fmt::print(stderr, "objectcache: {}\n", found.report); };
}

void Verifier::note_write(const Call& call) const noexcept {
    const auto note = [&] {
        cache_.put(note_prefix_ + protocol::random_hex(8),
                   Value::list(call.method, call.receiver.as(), call.args.as()).cbor(),
                   {.type = "application/cbor", .ttl = std::chrono::hours{1}, .fill_only = true});
    };
    base::best_effort("note a write", note, base::Severity::Debug);
}

std::vector<Call> Verifier::writes_since(Version version) const {
    const std::vector<Info> notes = protocol::objects_with_prefix(cache_, note_prefix_);
    std::vector<Call> writes;
    for (const Info& info : std::span{notes}.last(std::min(notes.size(), most_writes))) {
        const auto note = info.version > version ? cache_.get(info.id, {.local_only = true}) : std::nullopt;
        if (!note) continue;
        const Json call = Value::from_cbor(std::string{note->text()}).as();
        writes.push_back({call.at(0).get<std::string>(), Value(call.at(1)), Value(call.at(2))});
    }
    return writes;
}

bool Verifier::finds_mismatch(const Method& method, const Call& call, const Object& hit,
                              const Value& actual) const {
    Mismatch mismatch{call, Value::from_cbor(std::string{hit.text()}), actual};
    if (comparisons_.at(method.comparison)(mismatch.cached, actual)) return false;
    // If it has gone meanwhile, a write came between the two answers and the model has done its job.
    const auto dropped = base::attempt([&] {
        const auto current = cache_.stat(hit.info().id);
        return current && current->version == hit.info().version && cache_.remove_locally(hit.info().id);
    });
    if (dropped.ok() && !dropped.value()) return false;

    base::best_effort(
        "list the writes", [&] { mismatch.writes_since = writes_since(hit.info().version); },
        base::Severity::Debug);
    mismatch.report = report_of(mismatch);
    on_mismatch_(mismatch);
    return true;
}

} // namespace objectcache::model
