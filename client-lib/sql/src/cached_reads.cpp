#include "cached_reads.hpp"

#include "base/outcome.hpp"
#include "packing.hpp"

namespace objectcache::sql {
namespace {

constexpr std::size_t most_remembered = 1024;
constexpr std::size_t most_relatives = 4;

} // namespace

CachedReads::CachedReads(Store& store, Database& database, const ConnectionOptions& options)
    : store_{store}, database_{database}, options_{options}, strategy_{options.strategy
                                                                           ? options.strategy
                                                                           : cache_strategy("statement")},
      space_{"by " + strategy_->name()}, replacement_{store, options.replacement} {}

bool CachedReads::is_shareable(const Query& query) const {
    const Outline& outline = Analysis::of(query).outline;
    const SessionState& state = database_.state();
    return outline.kind == Outline::Kind::Read && !outline.is_volatile && !state.untracked &&
           !state.in_transaction && !state.isolated &&
           std::none_of(state.temporary_tables.begin(), state.temporary_tables.end(),
                        [&](const std::string& name) { return outline.names.contains(name); });
}

CachedReads::Place CachedReads::place_of(Query key) const {
    return {store_.id_of(space_, database_.state().settings, key), std::move(key)};
}

std::optional<ResultSet> CachedReads::answer(const Query& query, const std::string& own_id, const Place& place,
                                             const std::optional<Object>& object) {
    if (!object) return std::nullopt;
    auto cached = base::attempt([&] { return Packing::read(*object); });
    if (!cached.ok()) {
        store_.remove(place.id);
        return std::nullopt;
    }
    if (!place.key) return std::move(cached.value());
    auto result = strategy_->post_process(query, *place.key, cached.value());
    if (!result) return std::nullopt;
    if (const auto known = answered_.find(own_id); known == answered_.end() || known->second.id != place.id) {
        if (answered_.size() >= most_remembered) answered_.clear();
        answered_.insert_or_assign(own_id, place);
    }
    return Packing::from(std::move(*result), ResultSource::Cache);
}

std::optional<ResultSet> CachedReads::read(const Query& query) {
    if (!is_shareable(query)) return std::nullopt;
    replacement_.start();
    const Place own{store_.id_of({}, database_.state().settings, query)};
    if (const auto known = answered_.find(own.id); known != answered_.end())
        if (auto result = answer(query, own.id, known->second, store_.peek(known->second.id))) return result;
    if (auto result = answer(query, own.id, own, store_.peek(own.id))) return result;

    const std::unique_ptr<Store, void (*)(Store*)> reading{&store_, [](Store* store) { store->finish_read(); }};
    try {
        return look_and_fill(query, own);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::Offline || !options_.stale_when_offline) throw;
        if (auto result = stale(query, own)) return result;
        throw;
    }
}

std::optional<ResultSet> CachedReads::look_and_fill(const Query& query, const Place& own) {
    const std::string& statement = Analysis::of(query).text_digest;
    auto key = declined_.contains(statement) ? std::nullopt : strategy_->key(query);
    if (!key) {
        const auto found = store_.find({own.id});
        if (found.empty()) return std::nullopt;
        auto result = answer(query, own.id, own, found[0]);
        return result ? result : fill(query, own);
    }

    const std::string family_name = strategy_->family(*key);
    const std::string family_id =
        family_name.empty() ? "" : store_.family_id(space_, database_.state().settings, family_name);
    const Place wider = place_of(std::move(*key));
    std::vector<std::string> ids{own.id, wider.id};
    if (!family_id.empty()) ids.push_back(family_id);
    const auto found = store_.find(ids);
    if (found.empty()) return std::nullopt;
    if (auto result = answer(query, own.id, own, found[0])) return result;
    if (auto result = answer(query, own.id, wider, found[1])) return result;
    Family family = Family::read(family_id.empty() ? std::nullopt : found[2]);
    if (auto result = from_family(query, own.id, family)) return result;
    if (auto result = found[1] ? std::nullopt : fill_rewritten(query, wider, family, family_id)) return result;

    auto result = fill(query, own);
    if (declined_.size() >= most_remembered) declined_.clear();
    declined_.insert(statement);
    return result;
}

std::optional<ResultSet> CachedReads::from_family(const Query& query, const std::string& own_id, Family& family) {
    std::vector<Place> places;
    std::vector<std::string> ids;
    std::erase_if(family.members, [&](const Family::Member& member) {
        if (places.size() == most_relatives) return false;
        Query key{query.dialect(), member.text, member.parameters};
        if (!strategy_->post_process(query, key, *family.shape)) return false;
        places.push_back(place_of(std::move(key)));
        ids.push_back(places.back().id);
        return true; // The family is written only if none of these answers.
    });
    const auto found = ids.empty() ? std::vector<std::optional<Object>>{} : store_.find(ids);
    for (std::size_t i = 0; i < found.size(); ++i)
        if (auto result = answer(query, own_id, places[i], found[i])) return result;
    return std::nullopt;
}

std::optional<ResultSet> CachedReads::fill_rewritten(const Query& query, const Place& place, const Family& family,
                                                     const std::string& family_id) {
    std::string members;
    const auto joined = [&](const ResultSet& result) -> std::optional<BatchPut> {
        if (family_id.empty()) return std::nullopt;
        members = family.with(*place.key, result, options_.lifetime);
        return BatchPut{family_id, members};
    };
    std::optional<ResultSet> fetched;
    try {
        if (database_.allows_rewriting()) fetched = fill(strategy_->rewrite(query, *place.key), place, joined);
    } catch (const DatabaseError&) {
        return std::nullopt; // The user may not read every column, say. A mistake in the query shows again.
    }
    auto result = fetched ? strategy_->post_process(query, *place.key, *fetched) : std::nullopt;
    return result ? std::optional{Packing::from(std::move(*result), fetched->source())} : std::nullopt;
}

std::optional<ResultSet> CachedReads::fill(const Query& asked, const Place& place,
                                           const std::function<std::optional<BatchPut>(const ResultSet&)>& family) {
    auto claim = store_.claim(place.id);
    if (!claim) return std::nullopt;
    if (const Object* filled = std::get_if<Object>(&*claim)) return answer(asked, place.id, {place.id}, *filled);

    // After the lease, which a change to the schema voids. It connects, and so may learn more of the session.
    const std::string settings = database_.state().settings;
    const Footprint footprint = database_.footprint(asked);
    if (!footprint.cacheable || !footprint.writes.empty() || !is_shareable(asked) ||
        settings != database_.state().settings)
        return std::nullopt;
    ResultSet result = database_.run(asked, footprint);
    const std::string_view bytes = Packing::bytes_of(result);
    std::vector<std::string> tags{footprint.reads.begin(), footprint.reads.end()};
    if (tags.empty()) tags = {database_.tags_for("-").front()}; // So that it goes with the database.
    if (store_.fill(std::get<Lease>(*claim), bytes, std::move(tags), family ? family(result) : std::nullopt))
        replacement_.add({place.id, bytes.size()});
    return result;
}

std::optional<ResultSet> CachedReads::stale(const Query& query, const Place& own) {
    std::vector<Place> places{own};
    if (auto key = strategy_->key(query)) places.push_back(place_of(std::move(*key)));
    for (const Place& place : places) {
        const auto found = store_.find({place.id}, true);
        if (auto result = found.empty() ? std::nullopt : answer(query, own.id, place, found[0]))
            return Packing::from(std::move(*result), ResultSource::StaleCache);
    }
    return std::nullopt;
}

} // namespace objectcache::sql
