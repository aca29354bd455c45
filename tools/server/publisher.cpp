#include "publisher.hpp"

#include "base/named_file.hpp"
#include "base/outcome.hpp"
#include "http_client/connection_pool.hpp"
#include "http_client/failures.hpp"
#include "protocol/checks.hpp"
#include "protocol/credential.hpp"
#include "protocol/sets.hpp"
#include "protocol/tags.hpp"
#include "protocol/token.hpp"
#include "sync_protocol/lines.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include <set>

namespace objectcache::server {
namespace {

using base::Descriptor;
using sync::Change;

/// About eight seconds in all, in which a server can restart.
constexpr unsigned upload_retries = 6;
constexpr std::size_t worth_a_request = 8 * base::kib;

std::string path_of_set(const std::string& set) {
    return "sets/" + sync::percent_encode(set, "/?#.");
}

/// The protocol's own reasons for refusing a publisher's change each have an exit code.
Error error_for(int status, const std::string& cause) {
    static const std::map<int, ErrorCode> refusals{{400, ErrorCode::InvalidArgument},
                                                   {409, ErrorCode::Conflict},
                                                   {413, ErrorCode::TooLarge},
                                                   {422, ErrorCode::InvalidArgument},
                                                   {507, ErrorCode::NoSpace}};
    const auto refusal = refusals.find(status);
    return {refusal != refusals.end() ? refusal->second : http::error_code_of_status(status),
            cause.empty() ? fmt::format("the server answers with status {}", status)
                          : base::printable(cause.substr(0, 500))};
}

/// A regular file with the same bytes, and their number.
std::pair<Descriptor, std::uint64_t> as_regular_file(const std::string& path) {
    Descriptor file = base::open_named(path);
    struct stat status {};
    if (::fstat(file.get(), &status) < 0 || S_ISDIR(status.st_mode))
        throw Error{ErrorCode::InvalidArgument,
                    base::quote(path) + " is a folder, and only a file can be published"};
    // The files in /proc claim to be empty.
    if (path != "-" && S_ISREG(status.st_mode) && status.st_size > 0) return {std::move(file), status.st_size};

    Descriptor spool = base::make_spool();
    std::uint64_t size = 0;
    std::string buffer(256 * base::kib, '\0');
    while (const std::size_t count = base::read_next(file.get(), buffer)) {
        base::write_all(spool.get(), {buffer.data(), count}, "write a temporary file");
        size += count;
    }
    return {std::move(spool), size};
}

} // namespace

Publisher::Publisher(const Remote& remote) : pool_{std::make_shared<http::ConnectionPool>(loop_)} {
    const http::Url url = http::Url::parse(remote.url);
    if (!url.is_trustworthy() && !remote.allow_insecure)
        throw Error{
            ErrorCode::InvalidArgument,
            "http:// to another machine shows the credential to all on the way; use https://, or --allow-insecure"};
    server_.url = url.text.substr(0, url.text.find_last_not_of('/') + 1);
    server_.credential = protocol::credential_in(base::read_named_file(remote.credential_file));
    if (!remote.ca_file.empty()) server_.ca_certificates = base::read_named_file(remote.ca_file);
}

std::string Publisher::await(const std::function<base::Handle(sync::ResponseCallback)>& start) const {
    std::optional<sync::ServerResponse> response;
    const base::Handle running = start([&](sync::ServerResponse last) { response = std::move(last); });
    while (!response) loop_.run_once(std::chrono::hours{1});
    server_.compresses = response->head && sync::accepts_compression(*response->head);
    if (response->status >= 400 && (response->status == 413 || sync::is_from_server(*response->head)))
        throw error_for(response->status, sync::problem_in(response->body));
    return response->text();
}

base::Handle Publisher::start_call(sync::ServerRequest request, sync::ResponseCallback done) const {
    auto call = std::make_shared<sync::ServerCall>(loop_, std::move(done));
    request.timeout = std::max(request.timeout, FetchOptions{}.timeout);
    const auto sent = base::attempt([&] {
        call->send({pool_, {http::Access::All}}, std::move(request).for_server(server_));
    });
    if (!sent.ok()) call->fail(sent.error());
    return base::Handle{std::move(call)};
}

std::string Publisher::ask(sync::ServerRequest request) const {
    return await([&](sync::ResponseCallback done) { return start_call(std::move(request), std::move(done)); });
}

std::string Publisher::post(const std::string& path, std::string message) const {
    return ask(sync::ServerRequest::post(path, std::move(message)));
}

void Publisher::send(std::vector<Change> changes) const {
    const std::string answer =
        post("changes?published", sync::encode(sync::ChangeList{.changes = std::move(changes)}));
    for (const sync::Outcome& outcome : sync::decode<sync::OutcomeList>(answer).outcomes)
        if (outcome.status != 200) throw error_for(outcome.status, outcome.message);
}

std::string Publisher::upload(Descriptor file, std::uint64_t size) const {
    send({}); // Fails early for whoever may not publish.
    const sync::UploadFile upload{protocol::random_hex(16), std::make_shared<Descriptor>(std::move(file)), size};
    await([&](sync::ResponseCallback done) {
        return sync::upload(loop_, std::bind_front(&Publisher::start_call, this), upload,
                            http::RetryPolicy{upload_retries}, std::move(done));
    });
    return upload.name;
}

void Publisher::publish(const std::string& id, const std::string& path, const PutOptions& options) const {
    protocol::check_put(id, options);
    auto [file, size] = as_regular_file(path);
    Change change{.id = id, .type = options.type, .tags = options.tags, .size = size};
    if (size > sync::largest_attached) {
        change.upload = upload(std::move(file), size);
    } else {
        change.data.resize(static_cast<std::size_t>(size));
        change.data.resize(base::read_at(file.get(), change.data, 0));
        change.size = change.data.size();
        if (size > worth_a_request) send({}); // Its answer says whether the server takes compressed messages.
    }
    send({std::move(change)});
}

void Publisher::unpublish(const std::string& id) const {
    protocol::check_id(id);
    // A removal that builds on no version goes through only if there is nothing to remove.
    const std::string answer =
        post("changes?published",
             sync::encode(sync::ChangeList{.changes = {{.kind = Change::Kind::Remove, .id = id, .base = 0}}}));
    const auto outcomes = sync::decode<sync::OutcomeList>(answer).outcomes;
    if (!outcomes.empty() && outcomes.front().status == 200)
        throw Error{ErrorCode::NotFound, "no published object " + base::quote(id)};
    send({{Change::Kind::Remove, id}});
}

void Publisher::invalidate(const std::vector<std::string>& tags) const {
    protocol::check_tags(tags);
    std::vector<Change> changes;
    for (const std::string& tag : tags) changes.push_back({Change::Kind::Invalidate, tag});
    send(std::move(changes));
}

void Publisher::set_origin(const sync::OriginRule& rule) const {
    base::check_text("prefix", rule.prefix, base::kib);
    post("origins", sync::encode(rule));
}

std::vector<sync::OriginRule> Publisher::origins() const {
    return sync::decode<sync::OriginList>(ask({"origins"})).origins;
}

sync::SetOutcome Publisher::edit(const std::string& set, const std::vector<std::string>& ids, bool add) const {
    protocol::check_situation(set);
    protocol::check_members(ids);
    sync::SetOutcome all;
    for (auto id = ids.begin(); id != ids.end();) {
        sync::SetEdit edit;
        auto& some = add ? edit.add : edit.remove;
        for (std::size_t bytes = 0; id != ids.end() && some.size() < sync::most_items && bytes < 256 * base::kib;)
            bytes += some.emplace_back(*id++).size();
        const auto outcome = sync::decode<sync::SetOutcome>(post(path_of_set(set), sync::encode(edit)));
        all.removed += outcome.removed;
        all.unpublished.insert(all.unpublished.end(), outcome.unpublished.begin(), outcome.unpublished.end());
    }
    return all;
}

std::vector<std::string> Publisher::link(const std::string& set, const std::vector<std::string>& ids,
                                         bool replace) const {
    protocol::check_situation(set);
    protocol::check_members(ids);
    if (ids.empty())
        throw Error{ErrorCode::InvalidArgument, "there is no id to link; name some, or a list with --from FILE"};
    // Only the others go, so that no device sees the set without one that stays.
    auto others = replace ? members(set) : std::vector<std::string>{};
    const std::set<std::string_view> staying{ids.begin(), ids.end()};
    std::erase_if(others, [&](const std::string& id) { return staying.contains(id); });
    edit(set, others, false);
    return edit(set, ids, true).unpublished;
}

void Publisher::unlink(const std::string& set, const std::vector<std::string>& ids) const {
    protocol::check_situation(set);
    const auto outcome =
        ids.empty()
            ? sync::decode<sync::SetOutcome>(post(path_of_set(set), sync::encode(sync::SetEdit{.clear = true})))
            : edit(set, ids, false);
    if (outcome.removed == 0)
        throw Error{ErrorCode::NotFound,
                    (ids.empty() ? "there is no set " : "none of these is in ") + base::quote(set)};
}

std::vector<std::string> Publisher::sets() const {
    const auto list = sync::decode<sync::SetList>(ask({"sets"}));
    std::vector<std::string> names;
    for (const auto* sets : {&list.sets, &list.rankings})
        for (const sync::ObjectVersion& set : *sets) names.push_back(set.id);
    return names;
}

std::vector<std::string> Publisher::members(const std::string& set) const {
    std::vector<std::string> ids;
    std::uint64_t after = 0;
    do {
        const auto page = sync::decode<sync::SetPage>(ask({fmt::format("{}?after={}", path_of_set(set), after)}));
        ids.insert(ids.end(), page.ids.begin(), page.ids.end());
        after = page.next;
    } while (after != 0);
    return ids;
}

} // namespace objectcache::server
