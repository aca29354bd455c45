#include "store/sets.hpp"

#include "base/log.hpp"
#include "protocol/tags.hpp"

#include <utility>

namespace objectcache::store {
namespace {

std::string first_text(Rows&& rows) {
    return std::string{rows.next() ? rows.text() : ""};
}

} // namespace

Sets::Sets(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
           system::EventLoop& loop)
    : db_(std::move(directory), schema, std::move(store_id), loop,
          {.file = "hoard.db", .loss = "situations, sets and snapshots start afresh", .load = [this] { load(); }}) {
    db_.open_if_present();
}

void Sets::load() {
    apps_.clear();
    for (Rows rows = db_.query("SELECT app FROM notes"); rows.next();) apps_[rows.integer<AppKey>()];
    for (Rows rows =
             db_.query("SELECT key, app, name, remote, revision, level, settled, last, bytes, account FROM sets");
         rows.next();) {
        const Set set{rows.integer(),
                      rows.integer<AppKey>(),
                      std::string{rows.text()},
                      rows.integer<bool>(),
                      rows.integer<std::uint64_t>(),
                      rows.integer<int>(),
                      rows.integer(),
                      rows.integer(),
                      rows.integer<std::uint64_t>(),
                      std::string{rows.text()}};
        apps_[set.app][set.key] = set;
    }
}

const std::map<SetKey, Set>& Sets::of(AppKey app) const {
    static const std::map<SetKey, Set> none;
    const auto found = apps_.find(app);
    return found != apps_.end() ? found->second : none;
}

std::optional<Set> Sets::at(AppKey app, SetKey key) const {
    const auto found = of(app).find(key);
    return found != of(app).end() ? std::optional{found->second} : std::nullopt;
}

std::optional<Set> Sets::find(AppKey app, std::string_view name, bool remote, std::string_view account) const {
    for (const auto& [key, set] : of(app))
        if (set.name == name && set.remote == remote && set.account == account) return set;
    return std::nullopt;
}

int Sets::level_of(AppKey app, std::string_view id) noexcept {
    if (of(app).empty()) return 0;
    int level = 0;
    base::best_effort("look up an object's sets", [&] {
        for (const auto& place : positions_of(app, id)) level = std::max(level, of(app).at(place.first).level);
    });
    return level;
}

bool Sets::names(AppKey app, std::string_view id) {
    return !of(app).empty() &&
           db_.number("SELECT 1 FROM members INDEXED BY members_by_id WHERE app = ? AND id = ? AND NOT gone", app,
                      id) != 0;
}

std::vector<std::pair<SetKey, MemberKey>> Sets::positions_of(AppKey app, std::string_view id) {
    std::vector<std::pair<SetKey, MemberKey>> places;
    if (of(app).empty()) return places;
    for (Rows rows = db_.query("SELECT owner, iif(via, via, key) FROM members INDEXED BY members_by_id "
                               "WHERE app = ? AND id = ? AND NOT gone",
                               app, id);
         rows.next();)
        if (const auto set = of(app).find(rows.integer()); set != of(app).end() && set->second.level != 0)
            places.emplace_back(set->first, rows.integer());
    return places;
}

Set Sets::create(AppKey app, bool remote, std::string_view account) {
    Set set{.app = app, .remote = remote, .account = std::string{account}};
    transaction([&] {
        set.key = db_.number("INSERT INTO sets(app) VALUES (?) RETURNING key", app);
        save(set);
    });
    return set;
}

void Sets::save(const Set& set) {
    db_.run("REPLACE INTO sets(key, app, name, remote, revision, level, settled, last, bytes, account) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            set.key, set.app, set.name, set.remote, set.revision, set.level, set.settled, set.last, set.bytes,
            set.account);
    apps_[set.app][set.key] = set;
}

void Sets::change(const Set& set, const std::function<void(Set&)>& edit) {
    transaction([&] {
        Set changed = apps_.at(set.app).at(set.key);
        edit(changed);
        save(changed);
    });
}

std::string Sets::request_options(const Set& set) {
    return first_text(db_.query("SELECT bytes FROM recipes WHERE owner = ?", set.key));
}

void Sets::save_request_options(const Set& set, std::string_view request_options) {
    transaction([&] {
        const std::size_t before = this->request_options(set).size();
        db_.run("REPLACE INTO recipes(owner, bytes) VALUES (?, ?)", set.key, Blob{request_options});
        change(set, [&](Set& grown) { grown.bytes = grown.bytes - before + request_options.size(); });
    });
}

MemberKey Sets::key_of(const Set& set, std::string_view id) {
    return db_.number("SELECT key FROM members INDEXED BY members_by_id "
                      "WHERE app = ? AND id = ? AND owner = ? AND via = 0 AND NOT gone",
                      set.app, id, set.key);
}

void Sets::insert(const Set& set, std::string_view id, MemberKey via, bool gone) {
    const MemberKey key =
        db_.number("INSERT INTO members(owner, app, id, via, gone) VALUES (?, ?, ?, ?, ?) RETURNING key", set.key,
                   set.app, id, via, gone);
    change(set, [&](Set& grown) {
        grown.last = key;
        grown.bytes += cost_of(id);
    });
}

template <class... Values>
std::vector<std::string> Sets::delete_members(const Set& set, const char* sql, const Values&... values) {
    std::vector<std::string> ids;
    std::uint64_t bytes = 0;
    for (Rows rows = db_.query(sql, values...); rows.next();) {
        bytes += cost_of(ids.emplace_back(rows.text()));
        bytes += rows.integer<std::uint64_t>();
    }
    change(set, [&](Set& shrunk) { shrunk.bytes -= std::min(shrunk.bytes, bytes); });
    return ids;
}

void Sets::add(const Set& set, std::string_view id, MemberKey via) {
    transaction([&] { insert(set, id, via, false); });
}

std::optional<Member> Sets::member(const Set& set, std::string_view id) {
    const MemberKey key = key_of(set, id);
    return key != 0 ? std::optional{page(set, Listing::Named, key - 1, 1).at(0)} : std::nullopt;
}

void Sets::save_source(const Set& set, std::string_view id, std::string_view source) {
    transaction([&] {
        const Member old = member(set, id).value();
        db_.run("UPDATE members SET source = ?, cause = NULL WHERE key = ?", Blob{source}, old.key);
        change(set, [&](Set& grown) { grown.bytes = grown.bytes - old.source.size() + source.size(); });
    });
}

void Sets::rename(const Set& set, const Member& member, std::string_view id) {
    transaction([&] {
        db_.run("UPDATE members SET id = ?, cause = NULL WHERE key = ?", id, member.key);
        change(set, [&](Set& grown) { grown.bytes = grown.bytes - cost_of(member.id) + cost_of(id); });
    });
}

// What is gone goes to the end, so that only the end of the set is left to settle.
bool Sets::remove(const Set& set, std::string_view id) {
    bool found = false;
    transaction([&] {
        const MemberKey key = key_of(set, id);
        found = key != 0;
        if (!found) return;
        for (const char* sql : {"DELETE FROM members WHERE key = ? RETURNING id, length(source)",
                                "DELETE FROM members WHERE via = ? AND via != 0 RETURNING id, length(source)"})
            for (const std::string& gone : delete_members(set, sql, key)) insert(set, gone, 0, true);
    });
    return found;
}

void Sets::erase(const Set& set, std::string_view id, MemberKey via) {
    transaction([&] {
        delete_members(
            set,
            "DELETE FROM members INDEXED BY members_by_id WHERE app = ? AND id = ? AND owner = ? AND via = ? "
            "RETURNING id, length(source)",
            set.app, id, set.key, via);
    });
}

std::vector<std::string> Sets::redirect_targets_of(const Member& member) {
    std::vector<std::string> ids;
    for (Rows rows = db_.query("SELECT id FROM members WHERE via = ? AND via != 0", member.key); rows.next();)
        ids.emplace_back(rows.text());
    return ids;
}

std::vector<Member> Sets::page(const Set& set, Listing listing, MemberKey after, std::size_t limit) {
    std::vector<Member> members;
    for (Rows rows = db_.query("SELECT key, id, size, tags, source, cause, problem FROM members "
                               "INDEXED BY members_by_owner WHERE owner = ? AND key > ? "
                               "AND (? OR (via = 0 AND NOT gone)) ORDER BY key LIMIT ?",
                               set.key, after, listing == Listing::Touched, limit);
         rows.next();) {
        Member& member = members.emplace_back(Member{rows.integer(),
                                                     std::string{rows.text()},
                                                     rows.integer<std::uint64_t>(),
                                                     {},
                                                     protocol::split_tags(rows.text()),
                                                     std::string{rows.text()}});
        if (!rows.skip_null()) member.problem = Error{rows.integer<ErrorCode>(), std::string{rows.text()}};
    }
    return members;
}

void Sets::save_status(const Member& member) {
    const auto cause = member.problem ? std::optional{member.problem->code()} : std::nullopt;
    const std::string_view problem = member.problem ? member.problem->what() : "";
    transaction([&] {
        db_.run("UPDATE members SET size = ?, cause = ?, problem = ? WHERE key = ?", member.size, cause, problem,
                member.key);
    });
}

void Sets::save_tags(MemberKey member, const std::vector<std::string>& tags) {
    transaction([&] { db_.run("UPDATE members SET tags = ? WHERE key = ?", protocol::join_tags(tags), member); });
}

bool Sets::purge(const Set& set, std::size_t limit) {
    bool finished = false;
    transaction([&] {
        const char* const all = "DELETE FROM members WHERE key IN (SELECT key FROM members WHERE owner = ? LIMIT "
                                "?) RETURNING id, length(source)";
        const char* const gone = "DELETE FROM members WHERE key IN "
                                 "(SELECT key FROM members INDEXED BY members_gone WHERE owner = ? AND gone LIMIT "
                                 "?) RETURNING id, length(source)";
        finished = delete_members(set, set.name.empty() ? all : gone, set.key, limit).size() < limit;
        if (!finished || !set.name.empty()) return;
        db_.run("DELETE FROM sets WHERE key = ?", set.key);
        db_.run("DELETE FROM recipes WHERE owner = ?", set.key);
        apps_[set.app].erase(set.key);
    });
    return finished;
}

bool Sets::purge_app(AppKey app, std::size_t limit) {
    if (!apps_.contains(app)) return true;
    if (!of(app).empty()) {
        purge({.key = of(app).begin()->first, .app = app}, limit);
        return false;
    }
    transaction([&] {
        db_.run("DELETE FROM notes WHERE app = ?", app);
        apps_.erase(app);
    });
    return true;
}

std::string Sets::read(AppKey app, Note note) {
    if (!apps_.contains(app)) return {};
    return first_text(db_.query("SELECT bytes FROM notes WHERE app = ? AND kind = ?", app, note));
}

void Sets::write(AppKey app, Note note, std::string_view bytes) {
    if (bytes == read(app, note)) return;
    transaction([&] {
        db_.run("REPLACE INTO notes(app, kind, bytes) VALUES (?, ?, ?)", app, note, Blob{bytes});
        apps_[app];
    });
}

} // namespace objectcache::store
