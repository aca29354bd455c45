#include "mirrors.hpp"

#include "base/log.hpp"
#include "base/outcome.hpp"
#include "base/units.hpp"
#include "bodies.hpp"
#include "feed.hpp"
#include "http_client/freshness.hpp"
#include "origins.hpp"
#include "protocol/token.hpp"
#include "web_client.hpp"

#include <fmt/core.h>

namespace objectcache::server {
namespace {

using namespace std::chrono_literals;

/// Less than a device waits for an answer.
constexpr Duration reader_timeout = 7s;
/// For an origin that gives no lifetime.
constexpr Duration default_lifetime = 1min;
/// When one is tried again whose fetch has failed, or whose server has died meanwhile.
constexpr Duration retry_delay = 30s;
/// How often one that no device holds is looked at, and after how long it goes.
constexpr Duration unheld_delay = 10min;
constexpr Duration unheld_lifetime = 7 * 24h;
constexpr std::size_t longest_backlog = 1000;
constexpr int most_redirects = 5;

Duration lifetime_of(const sync::OriginRule& rule, const http::Head& head) {
    if (rule.refresh_ms != 0) return Duration{rule.refresh_ms};
    const Duration given = http::lifetime_of(head, now());
    return given > Duration{} ? std::clamp<Duration>(given - http::initial_age(head, now(), {}), 1s, 24h)
                              : default_lifetime;
}

bool is_held(Sql& sql, Key space, const std::string& name, const std::string& id) {
    return sql.first("SELECT version FROM holdings WHERE name = $1 LIMIT 1", name) || has_follower(sql, space, id);
}

bool has_same_bytes(Sql& sql, const ObjectContent& left, const ObjectContent& right) {
    if (left.type != right.type || left.size != right.size || left.body == 0 || right.body == 0) return false;
    return have_same_bytes(std::bind_front(read_chunk, std::ref(sql), left.body),
                           std::bind_front(read_chunk, std::ref(sql), right.body), left.size);
}

} // namespace

struct Mirrors::Fetched {
    UploadRow upload;
    http::Head head{};
    std::uint64_t uploaded = 0;
    std::string rest{};
};

Mirrors::Mirrors(Database& database, const ServerSettings& settings, Metrics& metrics)
    : database_{database}, settings_{settings}, metrics_{metrics} {}

std::vector<std::string> Mirrors::due_for_fetch(Sql& sql, const View& view,
                                                const std::vector<std::string>& ids) const {
    std::vector<std::string> wanted;
    const auto rules = list_origins(sql, view.published);
    for (const std::string& id : ids) {
        if (!origin_of(rules, id)) continue;
        const std::string name = view.name_of(id);
        const Version version = version_of(sql, view, name);
        const bool is_published = version % 2 == 1;
        if (version == 0 ||
            (is_published && sql.first("SELECT due FROM mirrors WHERE name = $1 AND expires <= $2", name, now())))
            wanted.push_back(id);
    }
    return wanted;
}

std::map<std::string, std::string> Mirrors::fetch(Key space, const std::vector<std::string>& ids) {
    const auto deadline = std::chrono::steady_clock::now() + reader_timeout;
    std::map<std::string, std::shared_future<std::string>> fetches;
    std::map<std::string, std::string> failures;
    for (const std::string& id : ids) {
        if (fetchers_.backlog() < longest_backlog) fetches.emplace(id, start(space, id));
        else failures[id] = "too much is waiting for origins";
    }
    for (const auto& [id, outcome] : fetches) {
        if (outcome.wait_until(deadline) != std::future_status::ready)
            failures[id] = "the origin is still sending it; ask again";
        else if (!outcome.get().empty()) failures[id] = outcome.get();
    }
    return failures;
}

std::shared_future<std::string> Mirrors::start(Key space, const std::string& id) {
    const std::lock_guard lock{mutex_};
    const auto [running, is_new] = running_.try_emplace({space, id});
    if (!is_new) return running->second;
    const auto promise = std::make_shared<std::promise<std::string>>();
    fetchers_.add([this, space, id, promise] {
        const auto outcome = base::attempt([&] { refresh({space, space}, id); });
        if (!outcome.ok() && !stop_.stop_requested()) {
            ++metrics_.origin_failures;
            base::log(base::Severity::Warning,
                      fmt::format("cannot mirror {}: {}", base::quote(id), outcome.error().what()));
        }
        const std::lock_guard relock{mutex_};
        running_.erase({space, id});
        // Where the origin is, and how it fails, is not for readers to know.
        promise->set_value(outcome.ok() ? "" : "its origin has failed");
    });
    return running->second = promise->get_future().share();
}

Mirrors::Fetched Mirrors::download(Key space, const std::string& url, const Headers& conditions) {
    Fetched fetched{{space, space, protocol::random_hex(16)}};
    // In whole chunks, so that two bodies can be compared chunk by chunk.
    const auto sink = [&](const http::Head& head, std::string_view bytes) {
        if (head.status != 200) return;
        fetched.rest += bytes;
        if (fetched.uploaded + fetched.rest.size() > settings_.largest_object)
            throw Error{ErrorCode::TooLarge, "it has more than " + base::format_size(settings_.largest_object)};
        for (; fetched.rest.size() > chunk_size; fetched.uploaded += chunk_size) {
            append_to_upload(*database_.lease(), fetched.upload, fetched.uploaded,
                             std::string_view{fetched.rest}.substr(0, chunk_size));
            fetched.rest.erase(0, chunk_size);
        }
    };
    std::optional<http::Request> request{std::in_place, url, FetchOptions{.headers = conditions, .timeout = 30s}};
    for (int hops = 0; request; request = request->redirected(fetched.head)) {
        if (++hops > most_redirects + 1) throw Error{ErrorCode::Failed, "the origin redirects too often"};
        ++metrics_.origin_fetches;
        fetched.head = perform(*request, http::route_for({.access = settings_.origins}, "", 0, request->url), sink,
                               stop_.get_token());
    }
    return fetched;
}

void Mirrors::refresh(const View& view, const std::string& id) {
    const std::string name = view.name_of(id);
    const auto rule = origin_of(list_origins(*database_.lease(), view.published), id);
    if (!rule) {
        forget(view, name);
        return;
    }
    Headers conditions;
    const Version before = version_of(*database_.lease(), view, name);
    if (auto row = database_.lease()->first("SELECT etag, last_modified FROM mirrors WHERE name = $1 AND url = $2",
                                            name, rule->url))
        for (const char* header : {"If-None-Match", "If-Modified-Since"})
            if (std::string value = row->bytes(); !value.empty()) conditions.push_back({header, std::move(value)});

    Fetched fetched = download(view.published, rule->url, conditions);
    const http::Head& head = fetched.head;
    const auto header = [&](const char* field) { return http::find_header(head.headers, field).value_or(""); };
    if (head.status == 404 || head.status == 410) {
        forget(view, name);
        return;
    }
    const bool unchanged = head.status == 304 && !conditions.empty();
    if (!unchanged && head.status != 200)
        throw Error{ErrorCode::Failed, fmt::format("the origin answers with status {}", head.status)};
    if (const std::string coding = header("Content-Encoding");
        !unchanged && !coding.empty() && coding != "identity")
        throw Error{ErrorCode::Failed, "the origin compresses although it was asked not to"};

    const auto sql = database_.lease();
    ObjectContent content{.type = base::printable(header("Content-Type")).substr(0, 200),
                          .size = fetched.uploaded + fetched.rest.size()};
    if (content.size > sync::largest_attached)
        append_to_upload(*sql, fetched.upload, fetched.uploaded, fetched.rest);
    else content.data = std::move(fetched.rest);
    sql->transaction([&] {
        SpaceWriter writer{*sql, view};
        const auto old = find_object(*sql, view, name);
        auto mirror = sql->first("SELECT expires - fetched FROM mirrors WHERE name = $1", name);
        // A publisher, or another server, has been quicker.
        if ((old ? old->version : 0) != before || (old && !mirror)) return;
        if (unchanged) {
            const bool says_lifetime =
                rule->refresh_ms != 0 || !header("Cache-Control").empty() || !header("Expires").empty();
            const Duration lifetime = says_lifetime || !mirror ? lifetime_of(*rule, head)
                                                               : std::max<Duration>(Duration{mirror->number()}, 1s);
            sql->run("UPDATE mirrors SET fetched = $2, expires = $3, due = $3 WHERE name = $1", name, now(),
                     now() + lifetime);
            return;
        }
        if (content.size > sync::largest_attached &&
            (content.body = claim_upload(*sql, fetched.upload, content.size)) == 0)
            throw Error{ErrorCode::Failed, "its body was given up meanwhile"};
        if (old && has_same_bytes(*sql, old->content, content)) retire_body(*sql, content.body);
        else writer.write(id, name, std::move(content), old);
        sql->run("DELETE FROM mirrors WHERE name = $1", name);
        sql->run("INSERT INTO mirrors VALUES ($1, $2, $3, $4, $4, $5, $6, $7, $8)", name, view.published, now(),
                 now() + lifetime_of(*rule, head), rule->url, header("ETag"), header("Last-Modified"), id);
        writer.finish();
    });
}

void Mirrors::forget(const View& view, const std::string& name) {
    const auto sql = database_.lease();
    if (!sql->first("SELECT due FROM mirrors WHERE name = $1", name)) return;
    sql->transaction([&] {
        SpaceWriter writer{*sql, view};
        if (sql->run("DELETE FROM mirrors WHERE name = $1 RETURNING due", name).empty()) return;
        if (const auto old = find_object(*sql, view, name)) writer.erase(name, *old);
        writer.finish();
    });
}

void Mirrors::revalidate() {
    if (fetchers_.backlog() != 0) return;
    auto rows = database_.lease()->run(
        "SELECT name, space, expires, due, id FROM mirrors WHERE due <= $1 ORDER BY due LIMIT 200", now());
    for (Row& row : rows) {
        const std::string name = row.bytes();
        const Key space = row.number();
        const Time expires = row.time();
        const std::int64_t due = row.number();
        const std::string id = row.bytes();
        const bool wanted = due == 0 || is_held(*database_.lease(), space, name, id);
        if (database_.lease()
                ->run("UPDATE mirrors SET due = $3 WHERE name = $1 AND due = $2 RETURNING due", name, due,
                      now() + (wanted ? retry_delay : unheld_delay))
                .empty())
            continue;
        if (wanted) (void)start(space, id);
        else if (expires + unheld_lifetime < now()) forget({space, space}, name);
    }
}

} // namespace objectcache::server
