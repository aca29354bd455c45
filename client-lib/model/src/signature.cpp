#include "signature.hpp"

#include "base/text.hpp"

#include <objectcache/error.hpp>

namespace objectcache::model {
namespace {

constexpr std::size_t longest_signature = 255;

bool take(std::string_view& rest, std::string_view any_of) {
    if (rest.empty() || any_of.find(rest[0]) == std::string_view::npos) return false;
    rest.remove_prefix(1);
    return true;
}

bool take_type(std::string_view& rest) {
    constexpr std::string_view basic = "ybnqiuxtdsogh";
    if (take(rest, basic) || take(rest, "v")) return true;
    if (take(rest, "a"))
        return take(rest, "{") ? take(rest, basic) && take_type(rest) && take(rest, "}") : take_type(rest);
    if (!take(rest, "(")) return false;
    while (take_type(rest))
        if (take(rest, ")")) return true;
    return false;
}

} // namespace

std::vector<std::string_view> split_signature(std::string_view signature) {
    std::vector<std::string_view> types;
    for (std::string_view rest = signature; !rest.empty();) {
        const std::string_view start = rest;
        if (signature.size() > longest_signature || !take_type(rest))
            throw Error{ErrorCode::InvalidArgument, base::quote(signature) + " is no D-Bus type"};
        types.push_back(start.substr(0, start.size() - rest.size()));
    }
    return types;
}

} // namespace objectcache::model
