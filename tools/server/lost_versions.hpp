#pragma once

// What becomes of a change that builds on a version which a restore has taken from the database.

#include "history.hpp"

namespace objectcache::server {

/// Notes what a device has seen of a space, so that changes can build on that.
void record_divergence(Sql& sql, Key space, Version position, const Divergence& divergence);

/// An object of one space, inside a transaction that has locked the space.
class LostVersions {
public:
    enum class Verdict {
        Conflict,
        Applies,    ///< What the space has is an ancestor of the lost version.
        Superseded, ///< The space has, or has had, a successor of the version that is to be restored.
    };

    /// `latest` is the version of the object's last write or removal; 0 if there was none.
    LostVersions(Sql& sql, Key space, std::string_view name, Version latest);

    /// For a change whose base is not the current version.
    [[nodiscard]] Verdict judge(Version base, bool restores) const;
    /// The object now descends from `base`. `copy` is the version that has the same content, or 0.
    void note_descent(Version base, Version copy) const;

private:
    /// Whether `later` is `earlier`, or follows it in the same lost history.
    [[nodiscard]] bool leads_to(Version earlier, Version later) const;

    Sql& sql_;
    Key space_;
    std::string_view name_;
    Version latest_;
    Version restored_ = 0; ///< The last lost version that the object descends from.
    Version copy_ = 0;
};

} // namespace objectcache::server
