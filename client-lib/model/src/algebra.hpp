#pragma once

// Operations on cache models. The definitions are those of Pfeifer's report (Karlsruhe, 2004).

#include "definition.hpp"

namespace objectcache::model {

enum class Union {
    Naive,   ///< Definition 13: all that either says.
    Refined, ///< Definition 15: a dependency only where both see one, and then as the first does.
    Product, ///< Definition 19: a dependency only between the calls for which both see one.
};

/// Indexes of `second` whose names `first` has too are renamed.
[[nodiscard]] Definition unite(Union kind, const Definition& first, Definition second);

/// Definition 16: without the accesses that no method of the other kind can meet, or unused indexes.
[[nodiscard]] Definition clean(const Definition& model);

/// One index, of pairs of the old index's name and element. Definition 22 pads with `all` and `none`
/// instead, which adds a dependency wherever a read uses `all`.
[[nodiscard]] Definition normalize(Definition model);

/// Graphviz: boxes for indexes, ellipses for reads, triangles for writes.
[[nodiscard]] std::string to_graph(const Definition& model);

} // namespace objectcache::model
