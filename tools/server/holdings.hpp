#pragma once

// The server's state in Steffl's protocol: for each declaration, what a device holds at which version.
// Whatever differs from the objects is still to be reported, so no report can get lost.

#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

struct Declaration {
    Key key = 0;
    std::string device{};
    Time created{};
    bool complete = false;
};

/// Throws InvalidArgument unless a name that a client has chosen is short and plain.
void check_handle(std::string_view what, std::string_view handle);

[[nodiscard]] std::optional<Declaration> find_declaration(Sql& sql, const User& user, std::string_view name);

/// Ends the window of a declaration that has not seen the stamp's serial, and so may be from a backup.
void expire_if_behind(Sql& sql, const User& user, const sync::RequestStamp& stamp, Duration window);

/// Records what one request says a device holds, inside a transaction. Without a declaration in the stamp it does
/// nothing.
class HoldingsRecorder {
public:
    HoldingsRecorder(Sql& sql, const User& user, const sync::RequestStamp& stamp);

    [[nodiscard]] Key declaration() const { return declaration_.key; }
    /// A version of 0 is "not cached".
    void hold(const std::string& name, std::string_view id, Version version);
    /// It takes the place of the device's earlier ones. Throws Conflict if its window is over.
    void complete(Duration window);

private:
    Sql& sql_;
    const User& user_;
    std::uint64_t serial_;
    Declaration declaration_;
};

/// Up to `limit` of all that a declaration holds at an outdated version, with the current ones.
[[nodiscard]] std::vector<sync::ObjectVersion> outdated_in(Sql& sql, const View& view, Key declaration,
                                                           std::size_t limit);
[[nodiscard]] std::optional<sync::ObjectVersion> outdated_at(Sql& sql, const View& view, Key declaration,
                                                             std::string_view name);
/// The same for every declaration that holds the name.
[[nodiscard]] std::vector<std::pair<Key, sync::ObjectVersion>> outdated_anywhere(Sql& sql, Key published,
                                                                                 std::string_view name);

/// Deletes a few declarations from before `time`. False if there are none left.
bool prune_declarations(Sql& sql, Time time);

} // namespace objectcache::server
