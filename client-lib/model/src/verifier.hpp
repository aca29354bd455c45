#pragma once

#include "definition.hpp"

#include <objectcache/model/method_cache.hpp>

namespace objectcache::model {

/// Verify mode. Writes are noted as objects, so that a report has those of every process, and their
/// versions tell which came after a result.
class Verifier {
public:
    /// Throws InvalidArgument if the model names a comparison that the options lack.
    Verifier(Cache& cache, std::string_view service, const Definition& model, const MethodCacheOptions& options);

    void note_write(const Call& call) const noexcept;
    /// Reports and drops a hit that differs from the service's answer, and says whether it did.
    bool finds_mismatch(const Method& method, const Call& call, const Object& hit, const Value& actual) const;

private:
    [[nodiscard]] std::vector<Call> writes_since(Version version) const;

    Cache& cache_;
    std::string note_prefix_;
    std::map<std::string, Comparison, std::less<>> comparisons_;
    std::function<void(const Mismatch&)> on_mismatch_;
};

} // namespace objectcache::model
