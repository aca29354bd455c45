#pragma once

#include "cache/app.hpp"
#include "cache/object_store.hpp"
#include "cache/rule_changes.hpp"
#include "http/responses.hpp"
#include "store/seal.hpp"
#include "store/sets.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::hoard {

/// How many members one turn of the loop handles.
inline constexpr std::size_t page_size = 100;

/// A member as the app has named it.
struct MemberName {
    std::string text{}; ///< An id, or a URL.
    std::string key{};
};

/// One app's stored sets and notes. It seals what may be secret, and carries the sets' levels over to the objects.
class AppSets {
public:
    using Note = store::Sets::Note;

    AppSets(cache::App& app, cache::ObjectStore& store, cache::RuleChanges& rule_changes,
            const http::Responses& responses, const store::Seal& seal);

    /// For the calls that name a set or a member, and for transactions.
    [[nodiscard]] store::Sets& storage() const { return storage_; }

    [[nodiscard]] const std::map<store::SetKey, store::Set>& all() const { return storage_.of(key_); }
    [[nodiscard]] std::optional<store::Set> at(store::SetKey set) const { return storage_.at(key_, set); }
    [[nodiscard]] std::optional<store::Set> find(std::string_view name, bool remote,
                                                 std::string_view account = {}) const {
        return storage_.find(key_, name, remote, account);
    }
    /// Whose set a call means. Without an account that is the app's own, or else that of the one account that has
    /// such a set. Throws Conflict if several have.
    [[nodiscard]] std::string owner_of(std::string_view name, std::string_view account) const;
    /// Where an id stands in the sets that have a level.
    [[nodiscard]] auto positions_of(std::string_view id) const { return storage_.positions_of(key_, id); }
    /// Whether the app has a set or a note.
    [[nodiscard]] bool is_stored() const { return storage_.apps().contains(key_); }

    [[nodiscard]] store::Set create(bool remote, std::string_view account = {}) {
        return storage_.create(key_, remote, account);
    }
    /// Takes a set's name and level away, after which the editor purges it.
    void mark_removed(const store::Set& set);
    /// Gives stored objects the levels that their sets and rules now make.
    void update_level(const std::vector<std::string>& ids);

    /// How a set's URLs are fetched. The headers may hold credentials, so all of it is stored sealed.
    [[nodiscard]] HoardOptions fetch_options(const store::Set& set) const;
    void save_fetch_options(const store::Set& set, const HoardOptions& options);

    /// The request for a member that is a URL, with its id by the rules as they are now. Throws for a malformed
    /// one.
    [[nodiscard]] http::Request request_for(std::string_view account, const MemberName& name,
                                            const HoardOptions& options) const;
    /// The stored id that a member of a device's set has. Throws as request_for() does.
    [[nodiscard]] std::string id_for(std::string_view account, const MemberName& name) const;
    /// A URL may hold secrets that its id leaves out, so it is then stored sealed.
    [[nodiscard]] MemberName name_of(const store::Set& set, const store::Member& member) const;
    void save_name(const store::Set& set, const std::string& id, const MemberName& name);
    /// Gives a member the id that new rules make. False if it has become one with another member.
    bool rename(const store::Set& set, store::Member& member, const std::string& id);

    /// Empty if there is none.
    [[nodiscard]] std::string read(Note note) const { return storage_.read(key_, note); }
    void write(Note note, std::string_view bytes) { storage_.write(key_, note, bytes); }
    /// For the learnt access patterns and the credentials. Empty if there is no note that can be opened.
    [[nodiscard]] std::optional<std::string> read_sealed(Note note) const;
    void write_sealed(Note note, std::string_view bytes);

private:
    cache::App& app_;
    cache::ObjectStore& store_;
    cache::RuleChanges& rule_changes_;
    const http::Responses& responses_;
    const store::Seal& seal_;
    store::Sets& storage_;
    store::AppKey key_;
};

} // namespace objectcache::hoard
