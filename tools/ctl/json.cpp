#include "json.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "output.hpp"

#include <nlohmann/json.hpp>

namespace objectcache::ctl {
namespace {

using OrderedJson = nlohmann::ordered_json;

/// In ASCII, so that it is harmless on a terminal too.
void dump(const OrderedJson& value) {
    print_line(value.dump(-1, ' ', true));
}

template <class T>
OrderedJson or_null(const std::optional<T>& value) {
    return value ? OrderedJson(*value) : OrderedJson();
}

OrderedJson text_or_null(const std::string& text) {
    return text.empty() ? OrderedJson() : OrderedJson(text);
}

OrderedJson number_or_null(std::uint64_t number) {
    return number == 0 ? OrderedJson() : OrderedJson(number);
}

OrderedJson time_or_null(const std::optional<Time>& time) {
    return time ? OrderedJson(base::format_time(*time)) : OrderedJson();
}

template <class Items, class Convert>
OrderedJson array_of(const Items& items, Convert convert) {
    OrderedJson array = OrderedJson::array();
    for (const auto& item : items) array.push_back(convert(item));
    return array;
}

OrderedJson describe(const Info& info) {
    return {{"id", info.id},
            {"type", info.type},
            {"size", info.size},
            {"level", info.level},
            {"stale", info.stale},
            {"pinned", info.pinned},
            {"stored", info.stored},
            {"version", info.version},
            {"created", time_or_null(info.created)},
            {"modified", time_or_null(info.modified)},
            {"expires", time_or_null(info.expires)},
            {"tags", info.tags},
            {"http_status", info.http_status == 0 ? OrderedJson() : OrderedJson(info.http_status)},
            {"pending", info.pending}};
}

/// An infinite ratio becomes null.
OrderedJson describe_admission(const Admission& admission) {
    return {{"reads", admission.reads},
            {"updates", admission.updates},
            {"frequency", or_null(admission.frequency)},
            {"read_seconds", or_null(admission.read_seconds)},
            {"update_seconds", or_null(admission.update_seconds)},
            {"ratio", admission.ratio},
            {"cache", admission.keep}};
}

OrderedJson describe_collections(const CollectionStatus& status) {
    return {{"complete", status.complete},
            {"fits", status.fits},
            {"objects", status.objects},
            {"present", status.present},
            {"missing_bytes", status.missing_bytes}};
}

OrderedJson describe_result(const SimulationResult& result) {
    return {{"policy", result.policy},         {"capacity", result.capacity},
            {"requests", result.requests},     {"misses", result.misses},
            {"miss_ratio", result.miss_ratio}, {"byte_miss_ratio", result.byte_miss_ratio}};
}

OrderedJson describe_app(const AppStatus& app) {
    const std::uint64_t reads = app.hits + app.misses;
    const auto level = [](const auto& entry) {
        return OrderedJson{
            {"level", entry.first}, {"objects", entry.second.objects}, {"bytes", entry.second.bytes}};
    };
    return {{"app", app.app_id},
            {"uid", app.uid},
            {"objects", app.usage.objects},
            {"bytes", app.usage.bytes},
            {"quota", or_null(app.quota)},
            {"hits", app.hits},
            {"misses", app.misses},
            {"hit_ratio",
             reads == 0 ? OrderedJson() : OrderedJson(static_cast<double>(app.hits) / static_cast<double>(reads))},
            {"evictions", app.evictions},
            {"token_reset", time_or_null(app.token_reset)},
            {"levels", array_of(app.levels, level)}};
}

} // namespace

void print_json(const Verification& found) {
    dump({{"ok", found.problems.empty()},
          {"objects", found.objects},
          {"bytes", found.bytes},
          {"problems", found.problems}});
}

void print_json(const BroadcastAdvice& advice) {
    dump({{"ratio", advice.ratio},
          {"cache", advice.cache},
          {"waiting", advice.waiting},
          {"upkeep", advice.upkeep},
          {"cycle", advice.cycle}});
}

void print_json(const Info& info, const std::optional<Admission>& admission) {
    OrderedJson json = describe(info);
    if (admission) json["admission"] = describe_admission(*admission);
    dump(json);
}

void print_json(std::string_view id, const Admission& admission) {
    dump({{"id", id}, {"admission", describe_admission(admission)}});
}

void print_json(const std::vector<Info>& infos) {
    dump(array_of(infos, describe));
}

void print_json(const std::vector<std::string>& texts) {
    dump(texts);
}

void print_json(const Response& response, std::uint64_t size) {
    const Info info = response.body().info();
    const auto pair = [](const Header& header) {
        return OrderedJson::array({header.name, base::printable(header.value)});
    };
    const auto cookie = [](const Cookie& each) {
        return OrderedJson{{"url", each.url}, {"value", base::printable(each.value)}};
    };
    dump({{"status", response.status()},
          {"url", response.url()},
          {"source", to_string(response.source())},
          {"stale", response.stale()},
          {"size", size},
          {"headers", array_of(response.headers(), pair)},
          {"cookies", array_of(response.cookies(), cookie)},
          {"id", info.stored ? OrderedJson(info.id) : OrderedJson()}});
}

void print_json(const std::vector<AccountStatus>& accounts) {
    dump(array_of(accounts, [](const AccountStatus& account) {
        return OrderedJson{
            {"name", account.name}, {"origins", account.origins}, {"unauthorized", account.unauthorized}};
    }));
}

void print_json(const Event& event) {
    dump({{"event", to_string(event.kind)}, {"id", event.id}, {"version", event.version}});
}

void print_json(const std::vector<Rule>& rules) {
    dump(array_of(rules, [](const Rule& rule) {
        return OrderedJson{{"pattern", rule.pattern}, {"options", rule.options}};
    }));
}

void print_json(const std::vector<EffectiveOption>& options) {
    OrderedJson object = OrderedJson::object();
    for (const EffectiveOption& option : options)
        object[option.name] = {{"value", option.value}, {"rule", or_null(option.pattern)}};
    dump(object);
}

void print_json(const SimulationResult& result) {
    dump(describe_result(result));
}

void print_json(const std::vector<SimulationResult>& curve) {
    dump({{"curve", array_of(curve, describe_result)}});
}

void print_json(const std::vector<Request>& requests, const std::map<std::string, std::uint64_t>& sizes) {
    dump(array_of(requests, [&](const Request& request) {
        const auto size = sizes.find(request.id);
        return OrderedJson{{"time", time_or_null(request.time)},
                           {"kind", to_string(request.kind)},
                           {"id", request.id},
                           {"count", request.count},
                           {"send", request.send},
                           {"size", size != sizes.end() ? OrderedJson(size->second) : OrderedJson()}};
    }));
}

void print_json(const Status& status) {
    dump({{"budget", status.budget},
          {"used", status.used},
          {"overhead", status.overhead},
          {"other_users", status.other_users},
          {"policy", status.policy},
          {"apps", array_of(status.apps, describe_app)}});
}

void print_json(const ServerStatus& status) {
    dump({{"url", text_or_null(status.url)},
          {"coherent", status.coherent},
          {"problem", text_or_null(status.problem)},
          {"pending", status.pending},
          {"refused", status.refused},
          {"conflicts", status.conflicts},
          {"user", text_or_null(status.user)},
          {"orphans", status.orphans},
          {"hidden", status.hidden},
          {"collections", status.collections.enabled ? describe_collections(status.collections) : OrderedJson()}});
}

void print_json(const SyncReport& report) {
    dump({{"sent", report.sent},
          {"received", report.received},
          {"skipped", report.skipped},
          {"failed", report.failed},
          {"conflicts", report.conflicts}});
}

void print_json(const std::vector<RemoteInfo>& infos) {
    dump(array_of(infos, [](const RemoteInfo& info) {
        return OrderedJson{{"id", info.id}, {"size", info.size}, {"published", info.published}};
    }));
}

void print_json(const std::vector<PendingChange>& changes) {
    dump(array_of(changes, [](const PendingChange& change) {
        return OrderedJson{{"id", change.id},
                           {"removal", change.removal},
                           {"size", change.size},
                           {"time", time_or_null(change.time)},
                           {"refused", change.refused},
                           {"problem", text_or_null(change.problem)},
                           {"group", number_or_null(change.group)}};
    }));
}

void print_json(const std::vector<Conflict>& conflicts) {
    dump(array_of(conflicts, [](const Conflict& conflict) {
        return OrderedJson{{"id", conflict.id},
                           {"loser", to_string(conflict.loser)},
                           {"removal", conflict.removal},
                           {"type", conflict.type},
                           {"size", conflict.size},
                           {"time", time_or_null(conflict.time)},
                           {"group", number_or_null(conflict.group)}};
    }));
}

void print_json(const std::vector<Situation>& situations) {
    dump(array_of(situations, [](const Situation& situation) {
        return OrderedJson{{"key", situation.key},
                           {"value", situation.value},
                           {"level", situation.level},
                           {"cause", to_string(situation.cause)},
                           {"holds", situation.holds},
                           {"connection", text_or_null(situation.trigger.connection)},
                           {"between", text_or_null(situation.trigger.between)}};
    }));
}

void print_json(const std::map<std::string, int>& levels) {
    dump(levels);
}

void print_json(const HoardStatus& status) {
    const auto cause = [](const std::optional<Error>& problem) {
        return problem ? OrderedJson(problem->what()) : OrderedJson();
    };
    const auto describe_set = [&](const SetStatus& set) {
        return OrderedJson{{"name", set.name},
                           {"state", to_string(set.state)},
                           {"ready", set.state == SetStatus::State::Ready},
                           {"level", set.level},
                           {"objects", set.objects},
                           {"present", set.present},
                           {"stale", set.stale},
                           {"gone", set.gone},
                           {"account", text_or_null(set.account)},
                           {"bytes", set.bytes},
                           {"arriving", set.arriving},
                           {"good_until", time_or_null(set.good_until)},
                           {"problem", cause(set.problem)}};
    };
    const PredictionStatus& p = status.prediction;
    dump({{"ready", status.ready},
          {"busy", status.busy},
          {"problem", cause(status.problem)},
          {"paused", text_or_null(status.paused)},
          {"sets", array_of(status.sets, describe_set)},
          {"prediction",
           {{"guesses", p.guesses},
            {"used", p.used},
            {"unused", p.unused},
            {"precision", or_null(p.precision())},
            {"bytes", p.bytes},
            {"used_bytes", p.used_bytes},
            {"allowance_left", p.allowance_left}}}});
}

void print_json(const std::vector<SetMember>& members) {
    dump(array_of(members, [](const SetMember& member) {
        return OrderedJson{{"id", member.id},
                           {"present", member.present},
                           {"from_server", member.from_server},
                           {"size", member.size},
                           {"problem", text_or_null(member.problem)}};
    }));
}

void print_json(const HoardSettings& settings) {
    dump({{"metered", or_null(settings.metered)},
          {"lowBattery", or_null(settings.low_battery)},
          {"powerSaver", or_null(settings.power_saver)},
          {"popular", or_null(settings.popular)},
          {"predictFetches", or_null(settings.predict_fetches)},
          {"allowance", or_null(settings.allowance)}});
}

void print_json(std::string_view key, std::uint64_t number) {
    dump({{std::string{key}, number}});
}

void print_json(std::string_view key, std::string_view text) {
    OrderedJson object;
    object[std::string{key}] = text;
    dump(object);
}

} // namespace objectcache::ctl
