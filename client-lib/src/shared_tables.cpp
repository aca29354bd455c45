#include "shared_tables.hpp"

#include "wire/packed.hpp"

#include <poll.h>

namespace objectcache::client {

using base::Mapping;

std::shared_ptr<const SharedTables> SharedTables::from_reply(wire::Reader in, std::chrono::nanoseconds asked) {
    const base::Descriptor generations = in.descriptor();
    const base::Descriptor liveness = in.descriptor();
    base::Descriptor pipe;
    base::Descriptor hot;
    Duration their_uptime{};
    std::uint64_t layout = 0;
    in.dictionary([&](wire::Entry& entry) {
        if (entry.is("layout")) layout = entry.count();
        else if (entry.is("pipe")) pipe = entry.descriptor();
        else if (entry.is("hot")) hot = entry.descriptor();
        else if (entry.is("uptime-ms")) their_uptime = Duration{entry.integer()};
    });
    if (layout != protocol::generations_layout) return nullptr;
    auto attachment = std::make_shared<SharedTables>(generations.get(), liveness.get(), std::move(pipe));
    if (hot) attachment->hot_.emplace(hot.get(), sizeof(protocol::HotTable), Mapping::Access::Read);
    attachment->lead_ = asked - their_uptime - Duration{1};
    return attachment;
}

std::optional<SharedTables::Hot> SharedTables::find_hot(std::string_view id, std::chrono::nanoseconds now) const {
    const std::string record = hot_ ? static_cast<const protocol::HotTable*>(hot_->data())->find(id) : "";
    base::Unpacker in{record};
    if (record.empty() || in.read<std::string_view>() != id) return std::nullopt;
    const auto age = std::chrono::ceil<Duration>(now - lead_ - in.read<Duration>());
    wire::PackedAnswer answer = wire::unpack_answer(in);
    protocol::Description& description = answer.description;
    if (description.time_left && (*description.time_left -= age) <= Duration{}) return std::nullopt;
    if (!description.stamp || !is_current(*description.stamp)) return std::nullopt;
    description.complete();
    return Hot{std::move(description), std::string{answer.data}};
}

SharedTables::SharedTables(int generations, int liveness, base::Descriptor pipe)
    : generations_{generations, sizeof(protocol::GenerationTable), Mapping::Access::Read},
      liveness_{liveness, sizeof(protocol::Liveness), Mapping::Access::Read}, pipe_{std::move(pipe)} {}

bool SharedTables::pipe_is_open() const noexcept {
    pollfd waited{pipe_.get(), POLLIN, 0};
    return ::poll(&waited, 1, 0) == 0;
}

} // namespace objectcache::client
