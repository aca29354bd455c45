#include "base/outcome.hpp"
#include "base/units.hpp"
#include "digest/digest.hpp"
#include "evaluation.hpp"
#include "model_file.hpp"
#include "protocol/limits.hpp"
#include "protocol/tags.hpp"
#include "tagging.hpp"
#include "verifier.hpp"

#include <fmt/core.h>

#include <atomic>
#include <cstdlib>
#include <unordered_map>

namespace objectcache::model {
namespace {

using Ask = std::function<Value()>;
using Tags = std::vector<std::string>;
using base::attempt;

/// Part of every key, so that a later way of storing results never meets this one.
constexpr std::string_view result_format = "1";

bool verify_by_environment() {
    const char* text = std::getenv("OBJECTCACHE_VERIFY");
    if (text == nullptr || *text == '\0') return false;
    const auto wanted = attempt([&] { return base::parse_switch(text); });
    if (!wanted.ok())
        throw Error{wanted.error().code(), std::string{"$OBJECTCACHE_VERIFY: "} + wanted.error().what()};
    return wanted.value();
}

} // namespace

Model Model::parse(std::string_view xml) {
    return Model{std::make_shared<Definition>(read_model(xml))};
}

Model Model::load(const std::string& path) {
    return Model{std::make_shared<Definition>(load_model(path))};
}

struct MethodCache::State {
    struct Known {
        const Method* method;
        std::string id_prefix; ///< Covers the service, the model and the method.
    };

    State(Cache& store, std::string_view service, std::shared_ptr<const Definition> definition,
          MethodCacheOptions given)
        : cache{store}, model{std::move(definition)}, options{std::move(given)}, tagging{*model},
          service_tag{"methods:/" + base::shortened_element(tag_element(service))} {
        // A result that was stored under another model may lack the tags that this one invalidates.
        const std::string scope = base::digest({result_format, service, to_xml(*model)}).substr(0, 24);
        for (const Method& method : model->methods)
            methods.emplace(method.full_name(),
                            Known{&method, fmt::format("method:{}:{}:", method.full_name(), scope)});
        if (options.verify || verify_by_environment()) verifier.emplace(cache, service, *model, options);
    }

    void report(const std::string& problem) {
        ++problems;
        if (options.on_problem) options.on_problem(problem);
        else if (verifier) fmt::print(stderr, "objectcache: {}\n", problem);
    }

    Value read(const Known& known, const Call& call, const Ask& ask) {
        const std::string id = known.id_prefix + base::digest({call.receiver.cbor(), call.args.cbor()});
        auto claim = attempt([&]() -> Claim {
            for (;;) {
                if (auto object = cache.get(id, {.local_only = true})) return std::move(*object);
                if (auto lease = cache.acquire(id, options.lease)) return std::move(*lease);
            }
        });
        if (const Object* hit = claim.ok() ? std::get_if<Object>(&claim.value()) : nullptr) {
            hits.fetch_add(1, std::memory_order_relaxed);
            if (!verifier) return Value::from_cbor(std::string{hit->text()});
            Value actual = ask();
            if (verifier->finds_mismatch(*known.method, call, *hit, actual)) ++mismatches;
            return actual;
        }

        ++misses;
        if (!claim.ok()) report(std::string{"the result is not cached: "} + claim.error().what());
        Value result = ask();
        if (claim.ok()) store(*known.method, call, result, std::get<Lease>(claim.value()));
        return result;
    }

    void store(const Method& method, const Call& call, const Value& result, Lease& lease) {
        Tags tags{service_tag};
        for (const Touch& touch : touches(method, call.receiver, call.args, &result)) {
            if (!touch.problem.empty()) return report("the result is not cached: " + touch.problem);
            for (std::string& tag : tagging.to_carry(touch.index, touch.element)) tags.push_back(std::move(tag));
        }
        tags = protocol::widen_tags(std::move(tags));
        if (tags.size() > protocol::max_tags)
            return report("the result is not cached: " + base::quote(call.method) + " reads too many indexes");
        lease.fill(
            result.cbor(),
            {.type = "application/cbor", .ttl = method.lifetime, .tags = std::move(tags), .fill_only = true});
    }

    /// Each touch's tag or, if there are more than one write can have, that of the whole service.
    [[nodiscard]] Tags tags_to_invalidate(const std::vector<Touch>& touched) const {
        Tags tags;
        for (const Touch& touch : touched) tags.push_back(tagging.to_invalidate(touch.index, touch.element));
        // Half, because a write has tags from before and from after its result.
        return protocol::widen_tags(tags).size() > protocol::max_tags / 2 ? Tags{service_tag} : tags;
    }

    Value write(const Method& method, const Call& call, const Ask& ask) {
        std::vector<Touch> certain;
        std::vector<Touch> possible;
        for (Touch& touch : touches(method, call.receiver, call.args, nullptr))
            (touch.provisional ? possible : certain).push_back(std::move(touch));
        const Tags possible_tags = tags_to_invalidate(possible);
        auto lease = attempt([&] {
            return cache.begin_write(tags_to_invalidate(certain), {possible_tags, options.settle});
        });
        if (!lease.ok())
            throw Error{lease.error().code(),
                        fmt::format("{} was not called, as its changes could not be cached safely: {}",
                                    base::quote(call.method), lease.error().what())};

        Value result;
        try {
            result = ask();
        } catch (const ServiceError&) {
            lease.value().finish(possible_tags);
            throw;
        }
        const auto touched = touches(method, call.receiver, call.args, &result);
        lease.value().finish(possible.empty() ? Tags{} : tags_to_invalidate(touched));
        for (const Touch& touch : touched)
            if (!touch.problem.empty())
                report(fmt::format("all of the index {} was invalidated: {}", base::quote(touch.index),
                                   touch.problem));
        return result;
    }

    Value write_and_note(const Method* method, const Call& call, const Ask& ask) {
        ++writes;
        if (method == nullptr)
            report("the model omits " + base::quote(call.method) + ", so it has invalidated nothing");
        const auto note = [&](const Call* made) {
            if (verifier) verifier->note_write(*made);
        };
        const std::unique_ptr<const Call, decltype(note)> noted_at_the_end{&call, note};
        return method == nullptr || method->accesses.empty() ? ask() : write(*method, call, ask);
    }

    std::uint64_t invalidate(std::string_view index, const Element& element) {
        if (!model->has_index(index))
            throw Error{ErrorCode::InvalidArgument, "the model has no index " + base::quote(index)};
        return cache.invalidate(tagging.to_invalidate(std::string{index}, element));
    }

    Cache& cache;
    const std::shared_ptr<const Definition> model;
    const MethodCacheOptions options;
    const Tagging tagging;
    const std::string service_tag;
    std::unordered_map<std::string, Known> methods;
    std::optional<Verifier> verifier;
    std::atomic<std::uint64_t> hits = 0;
    std::atomic<std::uint64_t> misses = 0;
    std::atomic<std::uint64_t> writes = 0;
    std::atomic<std::uint64_t> problems = 0;
    std::atomic<std::uint64_t> mismatches = 0;
};

MethodCache::MethodCache(Cache& cache, std::string_view service, const Model& model, MethodCacheOptions options)
    : state_{std::make_shared<State>(cache, service, model.definition_, std::move(options))} {}

Value MethodCache::run(const Call& call, const Ask& ask) const {
    const auto found = state_->methods.find(call.method);
    const Method* method = found != state_->methods.end() ? found->second.method : nullptr;
    if (method == nullptr || !method->reads) return state_->write_and_note(method, call, ask);
    if (method->cacheable) return state_->read(found->second, call, ask);
    ++state_->misses;
    return ask();
}

std::uint64_t MethodCache::invalidate(std::string_view index, const Value& element) const {
    return state_->invalidate(index, pattern_of(element));
}

std::uint64_t MethodCache::invalidate(std::string_view index) const {
    return state_->invalidate(index, {});
}

std::uint64_t MethodCache::invalidate_all() const {
    return state_->cache.invalidate(state_->service_tag);
}

Statistics MethodCache::statistics() const noexcept {
    return {state_->hits, state_->misses, state_->writes, state_->problems, state_->mismatches};
}

} // namespace objectcache::model
