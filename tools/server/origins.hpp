#pragma once

// Where a publisher has said that the objects with some prefix come from.

#include "http_client/settings.hpp"
#include "sync_protocol/messages.hpp"
#include "users.hpp"

namespace objectcache::server {

/// Sets the rule for its prefix; or, if it has no URL, removes that or throws NotFound.
void set_origin(Sql& sql, Key space, sync::OriginRule rule, http::Access access);
[[nodiscard]] std::vector<sync::OriginRule> list_origins(Sql& sql, Key space);

/// The rule with the longest prefix of the id, with the id's URL in place of its own. Empty if there
/// is none, or if the id would lead out of that URL.
[[nodiscard]] std::optional<sync::OriginRule> origin_of(const std::vector<sync::OriginRule>& rules,
                                                        std::string_view id);

} // namespace objectcache::server
