#include "wire/records.hpp"

#include "base/text.hpp"
#include "wire/object_fields.hpp"

namespace objectcache::wire {
namespace {

std::int64_t to_wire(Time time) {
    return time.time_since_epoch().count();
}

Time to_time(std::int64_t milliseconds) {
    return Time{Duration{milliseconds}};
}

struct LevelUsage {
    static void write(Writer& out, std::string_view key, const std::map<int, Usage>& levels) {
        out.nested(key, "a(utt)", [&] {
            out.structs("(utt)", levels, [&](const auto& level) {
                out << static_cast<std::uint32_t>(level.first) << level.second.objects << level.second.bytes;
            });
        });
    }
    static void read(Entry& entry, std::map<int, Usage>& levels) {
        levels = entry.as("a(utt)", [](Reader& in) {
            std::map<int, Usage> found;
            in.structs([&] {
                Usage& usage = found[static_cast<int>(in.u32())];
                usage = {in.u64(), in.u64()};
            });
            return found;
        });
    }
};

struct PageLimit : format::Plain {
    static void read(Entry& entry, std::uint32_t& limit) {
        Plain::read(entry, limit);
        if (limit == 0) throw Error{ErrorCode::InvalidArgument, "the option 'limit' must be 1 or more"};
    }
};

} // namespace

template struct Record<Description>;
template struct Record<PutOptions>;

template <>
struct Fields<GetOptions> {
    static void list(auto& options, auto field) {
        field("allow-stale", options.allow_stale, format::IfSet{});
        field("version", options.version);
        field("online", options.online, format::IfSet{});
        field("local-only", options.local_only, format::IfSet{});
    }
};
template struct Record<GetOptions>;

template <>
struct Fields<ListOptions> {
    static void list(auto& options, auto field) {
        field("after", options.after);
        field("limit", options.limit, PageLimit{});
        field("allow-stale", options.allow_stale);
    }
};
template struct Record<ListOptions>;

template <>
struct Fields<AppStatus> {
    static void list(auto& app, auto field) {
        field("app-id", app.app_id);
        field("uid", app.uid);
        field("objects", app.usage.objects);
        field("bytes", app.usage.bytes);
        field("hits", app.hits);
        field("misses", app.misses);
        field("evictions", app.evictions);
        field("quota", app.quota);
        field("token-reset-ms", app.token_reset);
        field("levels", app.levels, LevelUsage{});
    }
};
template struct Record<AppStatus>;

template <>
struct Fields<Status> {
    static void list(auto& status, auto field) {
        field("budget", status.budget);
        field("used", status.used);
        field("overhead", status.overhead);
        field("other-users", status.other_users);
        field("policy", status.policy);
    }
};
template struct Record<Status>;

void write_description(Writer& out, const Description& description) {
    write_options(out, description);
}

Description read_description(Reader& in) {
    auto description = read_options<Description>(in);
    description.complete();
    return description;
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
    write_options(out, status);
    write_list(out, status.apps);
}

Status read_status(Reader& in) {
    auto status = read_options<Status>(in);
    status.apps = read_list<AppStatus>(in);
    return status;
}

} // namespace objectcache::wire
