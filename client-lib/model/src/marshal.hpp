#pragma once

// JSON values in D-Bus messages, by signature. Both throw InvalidArgument.

#include <objectcache/model/value.hpp>

struct sd_bus_message;

namespace objectcache::model {

/// `items` is an array with a value for each of the signature's types.
void append_all(sd_bus_message* message, std::string_view signature, const Json& items);
/// The same array. The descriptors in it are the caller's to close.
[[nodiscard]] Json read_all(sd_bus_message* message, std::string_view signature);

} // namespace objectcache::model
