#include "origins.hpp"

#include "base/text.hpp"
#include "http_client/access.hpp"
#include "protocol/tags.hpp"
#include "sync_protocol/lines.hpp"

namespace objectcache::server {
namespace {

constexpr std::size_t most_origins = 100;

} // namespace

void set_origin(Sql& sql, Key space, sync::OriginRule rule, http::Access access) {
    base::check_text("prefix", rule.prefix, base::kib);
    if (!rule.url.empty()) {
        const http::Url url = http::Url::parse(rule.url);
        if (access == http::Access::None)
            throw Error{ErrorCode::AccessDenied, "this server fetches from no origin"};
        if (access == http::Access::Public && http::scope_of(url.host) != http::Scope::Public)
            throw Error{ErrorCode::AccessDenied, "this server fetches only from public addresses"};
        rule.url = url.text;
    }
    if (rule.refresh_ms != 0 && (rule.refresh_ms < 1000 || rule.refresh_ms > 365ULL * 86'400'000))
        throw Error{ErrorCode::InvalidArgument, "the refresh interval is between a second and a year"};

    sql.transaction([&] {
        const bool existed =
            !sql.run("DELETE FROM origins WHERE space = $1 AND prefix = $2 RETURNING space", space, rule.prefix)
                 .empty();
        if (rule.url.empty() && !existed)
            throw Error{ErrorCode::NotFound, "there is no origin for the prefix " + base::quote(rule.prefix)};
        if (!rule.url.empty())
            sql.run("INSERT INTO origins VALUES ($1, $2, $3, $4)", space, rule.prefix, rule.url, rule.refresh_ms);
        base::check_count("origins per app", list_origins(sql, space).size(), most_origins);
        // What came from the old origin is looked at again at once.
        sql.run("UPDATE mirrors SET due = 0, expires = $3 WHERE space = $1 AND substr(id, 1, length($2)) = $2",
                space, rule.prefix, now());
    });
}

std::vector<sync::OriginRule> list_origins(Sql& sql, Key space) {
    std::vector<sync::OriginRule> rules;
    for (Row& row : sql.run("SELECT prefix, url, refresh FROM origins WHERE space = $1 ORDER BY prefix", space))
        rules.push_back({row.bytes(), row.bytes(), row.number<std::uint64_t>()});
    return rules;
}

std::optional<sync::OriginRule> origin_of(const std::vector<sync::OriginRule>& rules, std::string_view id) {
    std::optional<sync::OriginRule> best;
    for (const sync::OriginRule& rule : rules)
        if (id.starts_with(rule.prefix) && (!best || rule.prefix.size() > best->prefix.size())) best = rule;
    if (!best) return std::nullopt;

    const std::string_view rest = id.substr(best->prefix.size());
    // Origins differ in what they take for a step upwards, so nothing like one gets through.
    for (const std::string_view segment : protocol::tag_parts(rest))
        if (segment == "." || segment.starts_with("..")) return std::nullopt;
    if (rest.find('\\') != std::string_view::npos) return std::nullopt;
    best->url += sync::percent_encode(rest, "!\"#$&'()*+,:;<=>?@[]^`{|}");
    return best;
}

} // namespace objectcache::server
