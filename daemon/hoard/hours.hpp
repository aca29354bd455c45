#pragma once

#include <objectcache/types.hpp>

namespace objectcache::hoard {

/// A part of each day, in the local time zone. It includes its start and not its end.
class Hours {
public:
    /// `HH:MM-HH:MM`, with seconds if need be. Throws InvalidArgument.
    [[nodiscard]] static Hours parse(std::string_view text);

    [[nodiscard]] bool contain(Time time) const;
    /// When contain() may next give another answer.
    [[nodiscard]] Time next_change(Time after) const;

private:
    // In seconds after midnight.
    int from_ = 0;
    int until_ = 0;
};

} // namespace objectcache::hoard
