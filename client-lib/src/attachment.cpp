#include "attachment.hpp"

#include <poll.h>

namespace objectcache::client {

using protocol::Mapping;

std::shared_ptr<const Attachment> Attachment::from_reply(wire::Reader in) {
    const protocol::Descriptor generations = in.descriptor();
    const protocol::Descriptor lifeline = in.descriptor();
    protocol::Descriptor pipe;
    std::uint64_t layout = 0;
    in.dictionary([&](wire::Entry& entry) {
        if (entry.is("layout")) layout = entry.count();
        else if (entry.is("pipe")) pipe = entry.descriptor();
    });
    if (layout != protocol::generations_layout) return nullptr;
    return std::make_shared<Attachment>(generations.get(), lifeline.get(), std::move(pipe));
}

Attachment::Attachment(int generations, int lifeline, protocol::Descriptor pipe)
    : generations_{generations, sizeof(protocol::GenerationTable), Mapping::Access::Read},
      lifeline_{lifeline, sizeof(protocol::Lifeline), Mapping::Access::Read}, pipe_{std::move(pipe)} {}

bool Attachment::pipe_is_open() const noexcept {
    pollfd waited{pipe_.get(), POLLIN, 0};
    return ::poll(&waited, 1, 0) == 0;
}

} // namespace objectcache::client
