#pragma once

#include "rule_syntax/cache_key.hpp"

#include <objectcache/types.hpp>

#include <string>
#include <vector>

namespace objectcache::rules {

/// What a rule's options say about the cache's behaviour. Options that it leaves out are empty.
/// For both lifetimes, 0 is for ever and less than 0 is "do not keep".
struct Options {
    enum class Admission { Always, ResponseTime, Counts };

    std::optional<Duration> object_lifetime;
    std::optional<Duration> request_lifetime;
    std::optional<bool> overwrite_objects;
    std::optional<bool> overwrite_requests;
    std::optional<bool> send_request;
    std::optional<bool> sync;
    std::optional<bool> replicate;
    std::optional<bool> device_wins;
    std::optional<int> level;
    std::optional<Admission> admission;
    std::optional<unsigned> admission_window;
    std::optional<IgnoredParams> ignored_params;
    std::optional<std::string> cache_key; ///< As written, since it takes its meaning from the pattern.
    std::int64_t priority = 0;

    /// Reads the options that the cache knows. Throws InvalidArgument, naming the one at fault. A `stored`
    /// rule may be from before an option was known, so there a value that makes no sense is passed over.
    static Options parse(const RuleOptions& written, bool stored = false);

    /// Takes from `weaker` what this leaves out.
    void extend(const Options& weaker);

    [[nodiscard]] bool keeps_object() const { return object_lifetime.value_or(Duration{}) >= Duration{}; }
    [[nodiscard]] bool keeps_requests() const { return request_lifetime.value_or(Duration{}) >= Duration{}; }
    [[nodiscard]] bool keeps_earlier_versions() const { return !overwrite_objects.value_or(true); }
    [[nodiscard]] bool merges_requests() const { return overwrite_requests.value_or(true); }
    [[nodiscard]] bool sends_requests() const { return send_request.value_or(true) && syncs(); }
    [[nodiscard]] bool syncs() const { return sync.value_or(true); }
    [[nodiscard]] bool replicates() const { return replicate.value_or(false) && syncs() && keeps_object(); }
    [[nodiscard]] bool has_admission_rule() const {
        return !replicates() && admission.value_or(Admission::Always) != Admission::Always;
    }
    [[nodiscard]] unsigned window() const { return admission_window.value_or(10); }

    [[nodiscard]] bool sets_key() const { return ignored_params || cache_key; }

    /// Whether adding or removing a rule with these options can change what is stored.
    [[nodiscard]] bool affects_objects() const {
        return object_lifetime || overwrite_objects || level || sync || replicate || sets_key();
    }
};

/// What a rule counts for towards an app's limit.
[[nodiscard]] std::size_t size_of(const Rule& rule);
/// Throws TooLarge unless one app may have so many rules, of this size in all.
void check_totals(std::size_t count, std::size_t bytes);

/// The known options that have a default, with that.
[[nodiscard]] RuleOptions default_options();

/// A warning for each unknown option whose name is close to a known one.
[[nodiscard]] std::vector<std::string> likely_typos(const RuleOptions& written);

} // namespace objectcache::rules
