#include "analysis.hpp"
#include "base/text.hpp"
#include "containment.hpp"

namespace objectcache::sql {
namespace {

/// Declines everything, since a read is then cached as it stands.
class PerStatement : public CacheStrategy {
public:
    [[nodiscard]] std::string name() const override { return "statement"; }
    [[nodiscard]] std::optional<Query> key(const Query& /*query*/) const override { return std::nullopt; }
    [[nodiscard]] std::optional<ResultSet> post_process(const Query& /*query*/, const Query& /*key*/,
                                                        const ResultSet& cached) const override {
        return cached;
    }
};

class AllColumns : public CacheStrategy {
public:
    [[nodiscard]] std::string name() const override { return "columns"; }

    [[nodiscard]] std::optional<Query> key(const Query& query) const override {
        const auto& selection = Analysis::of(query).selection;
        if (!selection) return std::nullopt;
        return Query{query.dialect(), selection->widened, query.parameters()};
    }

    [[nodiscard]] std::optional<ResultSet> post_process(const Query& query, const Query& /*key*/,
                                                        const ResultSet& cached) const override {
        const auto& selection = Analysis::of(query).selection;
        if (!selection) return std::nullopt;
        const std::vector<Column>& columns = cached.columns();
        std::vector<std::pair<std::uint64_t, std::string>> picks;
        for (const Selection::Item& item : selection->items) {
            if (item.column.empty()) {
                for (std::size_t i = 0; i < columns.size(); ++i) picks.emplace_back(i, columns[i].name);
                continue;
            }
            // A name in another case is given back as written or as declared, depending on much.
            const auto found = find_column(cached, item.column);
            if (!found || (!item.alias && columns[static_cast<std::size_t>(*found)].name != item.column))
                return std::nullopt;
            picks.emplace_back(*found, item.alias.value_or(item.column));
        }
        return cached.project(picks);
    }
};

/// It fetches what `columns` does, so the two share their results.
class Semantic : public AllColumns {
public:
    [[nodiscard]] std::optional<ResultSet> post_process(const Query& query, const Query& key,
                                                        const ResultSet& cached) const override {
        const auto& selection = Analysis::of(query).selection;
        if (selection && selection->widened == key.text() && query.parameters() == key.parameters())
            return AllColumns::post_process(query, key, cached);
        const auto rows = rows_within(query, key, cached);
        return rows ? AllColumns::post_process(query, key, *rows) : std::nullopt;
    }

    [[nodiscard]] std::string family(const Query& key) const override {
        const auto& selection = Analysis::of(key).selection;
        return selection && selection->conditions ? selection->table : "";
    }
};

class Fifo : public ReplacementStrategy {
public:
    explicit Fifo(std::uint64_t entries) : entries_{entries} {}

    // A connection that was not closed has left its results behind.
    std::vector<Entry> start(const std::vector<Entry>& content) override { return content; }
    std::optional<Entry> new_entry(const std::vector<Entry>& content, const Entry& /*added*/) override {
        return content.size() < entries_ ? std::nullopt : std::optional{content.front()};
    }
    bool end() override { return true; }

private:
    std::uint64_t entries_;
};

} // namespace

std::shared_ptr<const CacheStrategy> cache_strategy(std::string_view name) {
    if (name == "statement") return std::make_shared<PerStatement>();
    if (name == "columns") return std::make_shared<AllColumns>();
    if (name == "semantic") return std::make_shared<Semantic>();
    throw Error{ErrorCode::InvalidArgument,
                "there is no strategy " + base::quote(name) + "; there are statement, columns and semantic"};
}

std::shared_ptr<ReplacementStrategy> fifo_replacement(std::uint64_t entries) {
    if (entries == 0) throw Error{ErrorCode::InvalidArgument, "a FIFO needs room for 1 result or more"};
    return std::make_shared<Fifo>(entries);
}

} // namespace objectcache::sql
