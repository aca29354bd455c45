#pragma once

#include "cache/app.hpp"
#include "cache/object_store.hpp"
#include "cache/rule_changes.hpp"
#include "store/seal.hpp"
#include "store/sets.hpp"

#include <objectcache/hoard.hpp>

namespace objectcache::hoard {

/// How many members one turn of the loop handles.
inline constexpr std::size_t page_size = 100;

/// One app's stored sets and notes. It seals what may be secret, and carries the sets' levels over to the objects.
class AppSets {
public:
    using Note = store::Sets::Note;

    AppSets(cache::App& app, cache::ObjectStore& store, cache::RuleChanges& rule_changes, const store::Seal& seal);

    /// For the calls that name a set or a member, and for transactions.
    [[nodiscard]] store::Sets& storage() const { return storage_; }

    [[nodiscard]] const std::map<store::SetKey, store::Set>& all() const { return storage_.of(key_); }
    [[nodiscard]] std::optional<store::Set> at(store::SetKey set) const { return storage_.at(key_, set); }
    [[nodiscard]] std::optional<store::Set> find(std::string_view name, bool remote) const {
        return storage_.find(key_, name, remote);
    }
    /// Where an id stands in the sets that have a level.
    [[nodiscard]] auto positions_of(std::string_view id) const { return storage_.positions_of(key_, id); }
    /// Whether the app has a set or a note.
    [[nodiscard]] bool is_stored() const { return storage_.apps().contains(key_); }

    [[nodiscard]] store::Set create(bool remote) { return storage_.create(key_, remote); }
    /// Takes a set's name and level away, after which the editor purges it.
    void mark_removed(const store::Set& set);
    /// Gives stored objects the levels that their sets and rules now make.
    void update_level(const std::vector<std::string>& ids);

    /// How a set's URLs are fetched. The headers may hold credentials, so all of it is stored sealed.
    [[nodiscard]] HoardOptions fetch_options(const store::Set& set) const;
    void save_fetch_options(const store::Set& set, const HoardOptions& options);

    /// Empty if there is none.
    [[nodiscard]] std::string read(Note note) const { return storage_.read(key_, note); }
    void write(Note note, std::string_view bytes) { storage_.write(key_, note, bytes); }
    /// The learnt access patterns, which are stored sealed. Empty if there are none that can be opened.
    [[nodiscard]] std::optional<std::string> sequences() const;
    void save_sequences(std::string_view packed);

private:
    cache::App& app_;
    cache::ObjectStore& store_;
    cache::RuleChanges& rule_changes_;
    const store::Seal& seal_;
    store::Sets& storage_;
    store::AppKey key_;
};

} // namespace objectcache::hoard
