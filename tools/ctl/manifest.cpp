#include "manifest.hpp"

#include "base/units.hpp"
#include "command.hpp"
#include "protocol/checks.hpp"
#include "protocol/names.hpp"
#include "rule_syntax/options.hpp"
#include "rule_syntax/pattern.hpp"

#include <nlohmann/json.hpp>

namespace objectcache::ctl {
namespace {

using nlohmann::json;

constexpr int format = 1;

std::int64_t integer_at(const json& object, const char* key) {
    if (!object.at(key).is_number_integer()) refuse(std::string{key} + " is not a whole number");
    return object.at(key);
}

Manifest::Entry read_entry(const json& object) {
    Manifest::Entry entry{object.at("file"), object.at("sha256"), {}};
    Info& info = entry.info;
    object.at("id").get_to(info.id);
    object.at("type").get_to(info.type);
    info.size = static_cast<std::uint64_t>(integer_at(object, "size"));
    object.at("tags").get_to(info.tags);
    protocol::check_level(integer_at(object, "level"));
    object.at("level").get_to(info.level);
    if (!object.at("expires_ms").is_null())
        info.expires =
            Time{std::clamp(Duration{integer_at(object, "expires_ms")}, Duration{}, base::longest_duration)};

    protocol::check_put(info.id, {.type = info.type, .tags = info.tags});
    return entry;
}

Manifest read_manifest(const json& whole) {
    if (integer_at(whole, "objectcache_export") != format)
        refuse("it has a format that this release does not know; install a newer one");
    Manifest manifest;
    whole.at("app").get_to(manifest.app_id);
    manifest.rule_order = protocol::rule_order_from_name(whole.at("rule_order").get<std::string>());
    std::size_t rule_bytes = 0;
    for (const json& rule : whole.at("rules").get_ref<const json::array_t&>()) {
        manifest.rules.push_back({rule.at("pattern"), rule.at("options").get<RuleOptions>()});
        const Rule& added = manifest.rules.back();
        (void)rules::Pattern{added.pattern};
        (void)rules::Options::parse(added.options);
        rules::check_totals(manifest.rules.size(), rule_bytes += rules::size_of(added));
    }
    for (const json& object : whole.at("objects").get_ref<const json::array_t&>())
        manifest.objects.push_back(read_entry(object));
    return manifest;
}

} // namespace

std::string Manifest::to_json() const {
    json whole{{"objectcache_export", format},
               {"app", app_id},
               {"rule_order", to_string(rule_order)},
               {"rules", json::array()},
               {"objects", json::array()}};
    for (const Rule& rule : rules) whole["rules"].push_back({{"pattern", rule.pattern}, {"options", rule.options}});
    for (const auto& [file, sha256, info] : objects)
        whole["objects"].push_back(
            {{"file", file},
             {"sha256", sha256},
             {"id", info.id},
             {"type", info.type},
             {"size", info.size},
             {"tags", info.tags},
             {"level", info.level},
             {"expires_ms", info.expires ? json(info.expires->time_since_epoch().count()) : json()}});
    return whole.dump(1) + "\n";
}

Manifest Manifest::from_json(std::string_view text) {
    try {
        return read_manifest(json::parse(text));
    } catch (const std::exception& error) {
        refuse(std::string{file_name} + ": " + base::printable(error.what()));
    }
}

} // namespace objectcache::ctl
