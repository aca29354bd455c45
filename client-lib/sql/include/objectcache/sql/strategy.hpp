#pragma once

// The two extension points: what is cached for a query, and what leaves the cache.

#include <objectcache/sql/result_set.hpp>

namespace objectcache::sql {

enum class Dialect { Sqlite, MySql };

struct Token {
    enum class Kind {
        Word,   ///< A keyword or a bare name.
        Name,   ///< A quoted name.
        String, ///< In MySQL, also what stands in double quotes.
        Number,
        Parameter,
        Symbol,
        Other, ///< A variable, a literal with a prefix, a comment that MySQL executes, or what does not end.
    };

    Kind kind = Kind::Other;
    std::string_view text{}; ///< As written; it points into the query's text.
};

struct Analysis;

/// A statement with its parameters. Copies share the text and its analysis.
class OBJECTCACHE_API Query {
public:
    Query(Dialect dialect, std::string_view text, std::vector<Value> parameters = {});

    [[nodiscard]] Dialect dialect() const noexcept;
    [[nodiscard]] const std::string& text() const noexcept;
    /// Without blanks and comments.
    [[nodiscard]] const std::vector<Token>& tokens() const noexcept;
    [[nodiscard]] const std::vector<Value>& parameters() const noexcept { return parameters_; }

    /// The same statement with others.
    [[nodiscard]] Query with(std::vector<Value> parameters) const { return {analysis_, std::move(parameters)}; }

private:
    friend struct Analysis;

    Query(std::shared_ptr<const Analysis> analysis, std::vector<Value> parameters) noexcept
        : analysis_{std::move(analysis)}, parameters_{std::move(parameters)} {}

    std::shared_ptr<const Analysis> analysis_;
    std::vector<Value> parameters_;
};

/// Decides what is cached for a read. It sees only reads that may be cached, and the library tags and
/// invalidates whatever it has fetched. Where it declines, or its statement fails, the read is cached as it stands.
class CacheStrategy {
public:
    virtual ~CacheStrategy() = default;

    /// Strategies of one name share their results.
    [[nodiscard]] virtual std::string name() const = 0;
    /// Queries with equal keys share one cached result. Empty declines.
    [[nodiscard]] virtual std::optional<Query> key(const Query& query) const = 0;
    /// What the database is asked on a miss.
    [[nodiscard]] virtual Query rewrite(const Query& /*query*/, const Query& key) const { return key; }
    /// Makes the query's result from the one that is cached under `key`. Empty declines.
    [[nodiscard]] virtual std::optional<ResultSet> post_process(const Query& query, const Query& key,
                                                                const ResultSet& cached) const = 0;
    /// If this is not empty, post_process() is also offered the last 32 other results of that family: each
    /// first without its rows, and whole unless it declines that.
    [[nodiscard]] virtual std::string family(const Query& /*key*/) const { return {}; }
};

/// "statement", "columns" or "semantic". Throws InvalidArgument for any other.
[[nodiscard]] OBJECTCACHE_API std::shared_ptr<const CacheStrategy> cache_strategy(std::string_view name);

/// A cached result.
struct Entry {
    std::string id{}; ///< Of its object.
    std::uint64_t size = 0;
};

/// Decides which results leave the cache, before the daemon has to. Its content is the results for the same
/// server, database and user, oldest first: those found at the start, and those that the connection has added.
class ReplacementStrategy {
public:
    virtual ~ReplacementStrategy() = default;

    /// Before the connection's first read. Returns those to drop.
    virtual std::vector<Entry> start(const std::vector<Entry>& content) = 0;
    /// `added` is not in `content` yet. Returns one to drop, or none.
    virtual std::optional<Entry> new_entry(const std::vector<Entry>& content, const Entry& added) = 0;
    /// When the connection closes. Returns whether to drop all.
    virtual bool end() = 0;
};

/// Keeps the last `entries` results, and nothing from one connection to the next.
[[nodiscard]] OBJECTCACHE_API std::shared_ptr<ReplacementStrategy> fifo_replacement(std::uint64_t entries = 10);

} // namespace objectcache::sql
