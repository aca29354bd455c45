#pragma once

#include "replacement/response_time.hpp"
#include "rule_syntax/options.hpp"

#include <objectcache/sync.hpp>

#include <list>
#include <unordered_map>

namespace objectcache::cache {

/// An app's figures for the objects that have an `admission` rule, whether they are cached or not. They are in
/// memory, for the most recently used; one without figures is kept. Without such a rule, the notes do nothing.
class Admissions {
public:
    /// How long a fetch took, and on which carousel, if any. Times are in seconds.
    struct Fetched {
        double time = 0;
        bool for_reader = false;
        std::optional<replacement::Cycle> cycle{};
    };

    void note_reads(const std::string& id, const rules::Options& rules, std::uint64_t count);
    /// The app's own write.
    void note_write(const std::string& id, const rules::Options& rules);
    /// The server has this version. It is an update if another was known.
    void note_version(const std::string& id, const rules::Options& rules, Version version);
    void note_fetch(const std::string& id, const rules::Options& rules, const Fetched& fetched);
    void clear();

    /// Empty without a rule or without figures.
    [[nodiscard]] std::optional<replacement::Balance> balance(std::string_view id,
                                                              const rules::Options& rules) const;
    [[nodiscard]] bool rejects(std::string_view id, const rules::Options& rules) const;
    [[nodiscard]] std::optional<Admission> describe(std::string_view id, const rules::Options& rules) const;

    /// The server's version as last known, so that its updates are still reported without a copy; else 0.
    [[nodiscard]] Version tracked_version(std::string_view id, const rules::Options& rules) const;
    /// Of those that have had an update.
    [[nodiscard]] std::vector<std::string_view> updated_ids() const;

private:
    struct Figures {
        std::string id;
        replacement::Window window{};
        Version version = 0;
        double read_time = 0;   ///< As measured; 0 if it has not been.
        double update_time = 0; ///< Likewise.
        std::optional<replacement::Cycle> cycle{};
        double frequency = 1;
    };

    [[nodiscard]] Figures* find(std::string_view id, const rules::Options& rules) const;
    /// Makes them if need be. Null without a rule.
    Figures* use(const std::string& id, const rules::Options& rules);

    std::list<Figures> figures_; ///< The least recently used first.
    std::unordered_map<std::string_view, std::list<Figures>::iterator> by_id_;
    std::size_t bytes_ = 0;
};

} // namespace objectcache::cache
