#include "family.hpp"

#include "base/outcome.hpp"
#include "base/packing.hpp"
#include "packing.hpp"

namespace objectcache::sql {
namespace {

constexpr std::size_t most_members = 32;
constexpr std::size_t largest_member = 1500;

Time now() {
    return std::chrono::time_point_cast<Duration>(std::chrono::system_clock::now());
}

} // namespace

Family Family::read(const std::optional<Object>& object) {
    if (!object) return {};
    auto family = base::attempt([&] {
        base::Unpacker in{object->text()};
        Family found{{}, Packing::read(in.read<std::string>())};
        while (!in.at_end()) {
            Member member{in.read<std::string>(), unpack_values(in.read<std::string_view>()), in.read<Time>()};
            if (member.expires == Time{} || member.expires > now()) found.members.push_back(std::move(member));
        }
        return found;
    });
    return family.ok() ? std::move(family.value()) : Family{};
}

std::string Family::with(const Query& key, const ResultSet& result, std::optional<Duration> lifetime) const {
    std::string bytes;
    const base::Packer out{bytes};
    out(Packing::bytes_of(ResultBuilder{result.columns()}.finish()));
    if (const std::string values = pack_values(key.parameters());
        key.text().size() + values.size() <= largest_member)
        out(key.text(), values, lifetime > Duration{} ? now() + *lifetime : Time{});
    std::size_t count = 1;
    for (const Member& member : members)
        if ((member.text != key.text() || member.parameters != key.parameters()) && ++count <= most_members)
            out(member.text, pack_values(member.parameters), member.expires);
    return bytes;
}

} // namespace objectcache::sql
