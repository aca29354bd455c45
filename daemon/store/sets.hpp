#pragma once

#include "store/lazy_database.hpp"
#include "store/record.hpp"

#include <map>

namespace objectcache::store {

using SetKey = std::int64_t;
/// Orders the members of all sets as they were added, and is never given out twice.
using MemberKey = std::int64_t;

struct Set {
    SetKey key = 0;
    AppKey app = 0;
    std::string name{};  ///< Empty while it is being filled, and once it is removed.
    bool remote = false; ///< The server defines it.
    std::uint64_t revision = 0;
    int level = 0; ///< What it gives its members now.
    /// Up to this member, the stored objects reflect that level and what was removed.
    MemberKey settled = 0;
    MemberKey last = 0;
    std::uint64_t bytes = 0; ///< An estimate of the list's disk space.
    std::string account{};

    [[nodiscard]] bool is_settled() const { return !name.empty() && settled >= last; }
};

struct Member {
    MemberKey key = 0;
    std::string id{};
    std::uint64_t size = 0;          ///< As last heard; 0 is unknown.
    std::optional<Error> problem{};  ///< Of the last try.
    std::vector<std::string> tags{}; ///< Those that its last response had.
    std::string source{};            ///< Sealed: where to fetch it, if the id does not say.
};

/// The durable database of hoarding: resource sets, and notes for each app. Each call survives the
/// daemon's death when it returns, and a power cut after the next sync(). One that throws has changed
/// nothing. The file exists only once something was written.
class Sets {
public:
    enum class Note { Profile, PrefetchCredit, Sequences, Credentials };
    enum class Listing {
        Named,   ///< What the set names.
        Touched, ///< Also what it has stopped naming, and where its URLs redirect to.
    };

    /// A file that is damaged, or another registry's, is renamed and reported in the log.
    Sets(std::shared_ptr<const Directory> directory, const Schema& schema, std::string store_id,
         system::EventLoop& loop);

    /// Whether that has happened, so that objects may have levels without a reason.
    [[nodiscard]] bool was_lost() const { return db_.was_set_aside(); }
    /// Has every app with a set or a note.
    [[nodiscard]] const std::map<AppKey, std::map<SetKey, Set>>& apps() const { return apps_; }
    [[nodiscard]] const std::map<SetKey, Set>& of(AppKey app) const;
    [[nodiscard]] std::optional<Set> at(AppKey app, SetKey key) const;
    [[nodiscard]] std::optional<Set> find(AppKey app, std::string_view name, bool remote,
                                          std::string_view account = {}) const;
    /// The highest level that a set gives the id; 0 for none, and if the file cannot be read.
    [[nodiscard]] int level_of(AppKey app, std::string_view id) noexcept;
    /// Whether any set has the id, with a level or not.
    [[nodiscard]] bool names(AppKey app, std::string_view id);
    /// Where the id stands in sets that have a level. For a redirect's target, that is its URL's place.
    [[nodiscard]] std::vector<std::pair<SetKey, MemberKey>> positions_of(AppKey app, std::string_view id);

    /// Without a name or a level.
    [[nodiscard]] Set create(AppKey app, bool remote, std::string_view account = {});
    /// Applies `edit` to the fields from `name` to `settled`.
    void change(const Set& set, const std::function<void(Set&)>& edit);
    /// How its URLs are fetched, sealed.
    [[nodiscard]] std::string request_options(const Set& set);
    void save_request_options(const Set& set, std::string_view request_options);

    [[nodiscard]] static std::uint64_t cost_of(std::string_view id) { return 64 + 5 * id.size() / 2; }
    [[nodiscard]] bool contains(const Set& set, std::string_view id) { return key_of(set, id) != 0; }
    /// With `via`, the id is where that member redirects to.
    void add(const Set& set, std::string_view id, MemberKey via = 0);
    /// For a member in its own right. A new source clears its problem.
    void save_source(const Set& set, std::string_view id, std::string_view source);
    [[nodiscard]] std::optional<Member> member(const Set& set, std::string_view id);
    /// Keeps its place and its source.
    void rename(const Set& set, const Member& member, std::string_view id);
    /// False if it is no member. It stays among the touched until the set is purged.
    bool remove(const Set& set, std::string_view id);
    /// Leaves no trace of a member, or with `via` of where that redirects to.
    void erase(const Set& set, std::string_view id, MemberKey via = 0);
    [[nodiscard]] std::vector<std::string> redirect_targets_of(const Member& member);
    [[nodiscard]] std::vector<Member> page(const Set& set, Listing listing, MemberKey after, std::size_t limit);
    /// Saves the size and the problem.
    void save_status(const Member& member);
    void save_tags(MemberKey member, const std::vector<std::string>& tags);
    /// Erases up to `limit` removed members, or any of a set without a name, and in the end that set.
    /// True if that was all.
    bool purge(const Set& set, std::size_t limit);
    /// The same for all that an app has.
    bool purge_app(AppKey app, std::size_t limit);

    /// Empty if there is none.
    [[nodiscard]] std::string read(AppKey app, Note note);
    void write(AppKey app, Note note, std::string_view bytes);

    /// Runs `work` so that its calls take effect together.
    void transaction(const std::function<void()>& work) { db_.change(work, apps_); }
    /// Calls `done` once all so far is on disk.
    void sync(base::Done<base::Nothing> done) { db_.sync(std::move(done)); }
    [[nodiscard]] std::uint64_t disk_bytes() { return db_.disk_bytes(); }
    [[nodiscard]] Database& database() { return db_; }

private:
    void load();
    /// 0 unless it is a member in its own right.
    [[nodiscard]] MemberKey key_of(const Set& set, std::string_view id);
    void insert(const Set& set, std::string_view id, MemberKey via, bool gone);
    /// Runs a DELETE that returns ids and the sizes of sources, and gives the ids.
    template <class... Values>
    std::vector<std::string> delete_members(const Set& set, const char* sql, const Values&... values);
    void save(const Set& set);

    LazyDatabase db_;
    std::map<AppKey, std::map<SetKey, Set>> apps_;
};

} // namespace objectcache::store
