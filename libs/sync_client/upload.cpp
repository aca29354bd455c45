#include "sync_client/upload.hpp"

#include "sync/session.hpp"

#include <fmt/core.h>

namespace objectcache::sync {

std::string Upload::name_of(const SyncSession& link, const store::Entry& entry) {
    return fmt::format("{}-{}", link.device(), entry.number);
}

Upload::Upload(SyncSession& link, store::Entry entry, std::function<void(ServerResponse)> done)
    : link_{link}, entry_{std::move(entry)}, done_{std::move(done)}, file_{std::make_shared<base::Descriptor>(
                                                                         link.outbox().files().open(entry_.file))} {
    link_.loop().offload([file = file_, entry = entry_] { store::check_file(file->get(), entry); },
                         [this, alive = std::weak_ptr{alive_}](const Result<base::Nothing>& checked) {
                             if (alive.expired()) return;
                             if (checked.ok())
                                 call_.emplace(link_.channel(), ServerRequest{"uploads/" + name_of(link_, entry_)},
                                               [this](ServerResponse state) { send_rest(std::move(state)); });
                             else finish({.status = 422, .error = checked.error()});
                         });
}

void Upload::send_rest(ServerResponse state) {
    const auto started = base::attempt([&] {
        const std::uint64_t offset = decode<UploadState>(state.text()).size;
        if (offset >= entry_.size) return false;
        ServerRequest question{fmt::format("uploads/{}?offset={}", name_of(link_, entry_), offset), "PUT"};
        question.body = {
            .file = base::Descriptor::duplicate(file_->get()), .offset = offset, .size = entry_.size - offset};
        question.timeout = std::chrono::minutes{1};
        call_.emplace(link_.channel(), std::move(question),
                      [this](ServerResponse reply) { finish(std::move(reply)); });
        return true;
    });
    if (!started.ok()) state.error = started.error();
    if (!started.ok() || !started.value()) finish(std::move(state));
}

void Upload::finish(ServerResponse reply) {
    const auto done = std::move(done_);
    done(std::move(reply));
}

} // namespace objectcache::sync
