#include "wire/records.hpp"

#include "base/text.hpp"
#include "protocol/limits.hpp"
#include "protocol/names.hpp"

#include <algorithm>

namespace objectcache::wire {
namespace {

std::int64_t to_wire(Time time) {
    return time.time_since_epoch().count();
}

Time to_time(std::int64_t milliseconds) {
    return Time{Duration{milliseconds}};
}

void write_app(Writer& out, const AppStatus& app) {
    out.entry("app-id", app.app_id);
    out.entry("uid", app.uid);
    out.entry("objects", app.usage.objects);
    out.entry("bytes", app.usage.bytes);
    out.entry("hits", app.hits);
    out.entry("misses", app.misses);
    out.entry("evictions", app.evictions);
    if (app.quota) out.entry("quota", *app.quota);
    if (app.token_reset) out.entry("token-reset-ms", to_wire(*app.token_reset));
    out.nested("levels", "a(utt)", [&] {
        out.structs("(utt)", app.levels, [&](const auto& level) {
            out << static_cast<std::uint32_t>(level.first) << level.second.objects << level.second.bytes;
        });
    });
}

std::map<int, Usage> read_levels(Reader& in) {
    std::map<int, Usage> levels;
    in.structs([&] {
        Usage& usage = levels[static_cast<int>(in.u32())];
        usage = {in.u64(), in.u64()};
    });
    return levels;
}

void read_app(Entry& entry, AppStatus& app) {
    if (entry.is("app-id")) app.app_id = entry.text();
    else if (entry.is("uid")) app.uid = static_cast<std::uint32_t>(entry.count());
    else if (entry.is("objects")) app.usage.objects = entry.count();
    else if (entry.is("bytes")) app.usage.bytes = entry.count();
    else if (entry.is("hits")) app.hits = entry.count();
    else if (entry.is("misses")) app.misses = entry.count();
    else if (entry.is("evictions")) app.evictions = entry.count();
    else if (entry.is("quota")) app.quota = entry.count();
    else if (entry.is("token-reset-ms")) app.token_reset = to_time(entry.integer());
    else if (entry.is("levels")) app.levels = entry.as("a(utt)", read_levels);
}

} // namespace

void write_entries(Writer& out, const Description& description) {
    const Info& info = description.info;
    if (!info.id.empty()) out.entry("id", info.id);
    if (!info.type.empty()) out.entry("type", info.type);
    out.entry("size", info.size);
    out.entry("version", info.version);
    out.entry("level", static_cast<std::uint32_t>(info.level));
    out.entry("created-ms", to_wire(info.created));
    out.entry("modified-ms", to_wire(info.modified));
    if (description.stamp) out.entry("stamp", *description.stamp);
    if (description.time_left) out.entry("expires-in-ms", std::int64_t{description.time_left->count()});
    if (info.stale) out.entry("stale", true);
    if (!info.stored) out.entry("stored", false);
    if (info.pending) out.entry("pending", true);
    if (!info.tags.empty()) out.entry("tags", info.tags);
    if (info.http_status != 0) out.entry("http-status", static_cast<std::uint32_t>(info.http_status));
}

void write_description(Writer& out, const Description& description) {
    write_options(out, description);
}

void read_entry(Entry& entry, Description& description) {
    Info& info = description.info;
    if (entry.is("size")) info.size = entry.count();
    else if (entry.is("version")) info.version = entry.count();
    else if (entry.is("level")) info.level = static_cast<int>(entry.integer());
    else if (entry.is("created-ms")) info.created = to_time(entry.integer());
    else if (entry.is("modified-ms")) info.modified = to_time(entry.integer());
    else if (entry.is("stamp")) description.stamp = entry.count();
    else if (entry.is("id")) info.id = entry.text();
    else if (entry.is("type")) info.type = entry.text();
    else if (entry.is("stale")) info.stale = entry.boolean();
    else if (entry.is("stored")) info.stored = entry.boolean();
    else if (entry.is("pending")) info.pending = entry.boolean();
    else if (entry.is("tags")) info.tags = entry.texts();
    else if (entry.is("http-status")) info.http_status = static_cast<int>(entry.count());
    else if (entry.is("expires-in-ms")) description.time_left = Duration{entry.integer()};
}

Description read_description(Reader& in) {
    auto description = read_options<Description>(in);
    description.complete();
    return description;
}

void write_entries(Writer& out, const PutOptions& options) {
    if (!options.type.empty()) out.entry("type", options.type);
    if (options.ttl) out.entry("ttl", to_seconds(*options.ttl));
    if (options.level != level::requested) out.entry("level", std::int64_t{options.level});
    if (!options.tags.empty()) out.entry("tags", options.tags);
    if (options.pin) out.entry("pin", *options.pin);
    if (options.durable) out.entry("durable", true);
    if (options.if_version) out.entry("if-version", *options.if_version);
    if (options.fill_only) out.entry("fill-only", true);
}

void read_entry(Entry& entry, PutOptions& options) {
    if (entry.is("type")) options.type = entry.text();
    else if (entry.is("ttl")) options.ttl = entry.seconds();
    else if (entry.is("tags")) options.tags = entry.texts(protocol::max_tags);
    else if (entry.is("pin")) options.pin = entry.boolean();
    else if (entry.is("durable")) options.durable = entry.boolean();
    else if (entry.is("if-version")) options.if_version = entry.count();
    else if (entry.is("fill-only")) options.fill_only = entry.boolean();
    else if (entry.is("level")) options.level = entry.level();
}

void write_entries(Writer& out, const GetOptions& options) {
    if (options.allow_stale) out.entry("allow-stale", true);
    if (options.version) out.entry("version", *options.version);
    if (options.online) out.entry("online", true);
    if (options.local_only) out.entry("local-only", true);
}

void read_entry(Entry& entry, GetOptions& options) {
    if (entry.is("allow-stale")) options.allow_stale = entry.boolean();
    else if (entry.is("version")) options.version = entry.count();
    else if (entry.is("online")) options.online = entry.boolean();
    else if (entry.is("local-only")) options.local_only = entry.boolean();
}

void write_entries(Writer& out, const ListOptions& options) {
    out.entry("after", options.after);
    out.entry("limit", options.limit);
    out.entry("allow-stale", options.allow_stale);
}

void read_entry(Entry& entry, ListOptions& options) {
    if (entry.is("after")) options.after = entry.text();
    else if (entry.is("allow-stale")) options.allow_stale = entry.boolean();
    else if (entry.is("limit")) {
        options.limit = static_cast<std::uint32_t>(std::min<std::uint64_t>(entry.count(), UINT32_MAX));
        if (options.limit == 0) throw Error{ErrorCode::InvalidArgument, "the option 'limit' must be 1 or more"};
    }
}

void write_rule_options(Writer& out, const RuleOptions& options) {
    out.container('a', "{ss}", [&] {
        for (const auto& option : options) out.container('e', "ss", [&] { out << option.first << option.second; });
    });
}

RuleOptions read_rule_options(Reader& in) {
    RuleOptions options;
    in.structs([&] {
        std::string& value = options[std::string{in.text()}];
        value = in.text();
        base::check_count("options per rule", options.size(), protocol::max_rule_options);
    });
    return options;
}

void write_rules(Writer& out, const std::vector<Rule>& rules) {
    out.structs("(sa{ss})", rules,
                [&](const Rule& rule) { write_rule_options(out << rule.pattern, rule.options); });
}

std::vector<Rule> read_rules(Reader& in) {
    std::vector<Rule> rules;
    in.structs([&] { rules.push_back({std::string{in.text()}, read_rule_options(in)}); });
    return rules;
}

void write_explanation(Writer& out, const std::vector<EffectiveOption>& options) {
    out.structs("(ssbs)", options, [&](const EffectiveOption& option) {
        out << option.name << option.value << option.pattern.has_value() << option.pattern.value_or("");
    });
}

std::vector<EffectiveOption> read_explanation(Reader& in) {
    std::vector<EffectiveOption> options;
    in.structs([&] {
        EffectiveOption option{std::string{in.text()}, std::string{in.text()}};
        const bool from_rule = in.boolean();
        const std::string_view pattern = in.text();
        if (from_rule) option.pattern = pattern;
        options.push_back(std::move(option));
    });
    return options;
}

void write_requests(Writer& out, const Page<Request>& page) {
    out.structs("(sstxb)", page.items, [&](const Request& request) {
        out << to_string(request.kind) << request.id << request.count << to_wire(request.time) << request.send;
    });
    out << page.next;
}

Page<Request> read_requests(Reader& in) {
    Page<Request> page;
    in.structs([&] {
        const auto kind = protocol::from_name(in.text(), Request::Kind::Write);
        Request request{kind.value_or(Request::Kind::Hit), std::string{in.text()}, in.u64(), to_time(in.i64()),
                        in.boolean()};
        if (kind) page.items.push_back(std::move(request));
    });
    page.next = in.text();
    return page;
}

void write_status(Writer& out, const Status& status) {
    out.dictionary([&] {
        out.entry("budget", status.budget);
        out.entry("used", status.used);
        out.entry("overhead", status.overhead);
        out.entry("other-users", status.other_users);
        out.entry("policy", status.policy);
    });
    out.container('a', "a{sv}", [&] {
        for (const AppStatus& app : status.apps) out.dictionary([&] { write_app(out, app); });
    });
}

Status read_status(Reader& in) {
    Status status;
    in.dictionary([&](Entry& entry) {
        if (entry.is("budget")) status.budget = entry.count();
        else if (entry.is("used")) status.used = entry.count();
        else if (entry.is("overhead")) status.overhead = entry.count();
        else if (entry.is("other-users")) status.other_users = entry.count();
        else if (entry.is("policy")) status.policy = entry.text();
    });
    in.array([&] {
        AppStatus& app = status.apps.emplace_back();
        in.dictionary([&](Entry& entry) { read_app(entry, app); });
    });
    return status;
}

} // namespace objectcache::wire
