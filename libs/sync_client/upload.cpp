#include "sync_client/upload.hpp"

#include "sync_protocol/messages.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

class Upload {
public:
    Upload(system::EventLoop& loop, SendRequest send, UploadFile file, http::RetryPolicy retries,
           ResponseCallback done)
        : send_{std::move(send)}, file_{std::move(file)}, retries_{retries}, done_{std::move(done)},
          timer_{loop, [this] { ask_for_offset(); }} {
        ask_for_offset();
    }

private:
    void ask_for_offset() {
        call_ = send_({"uploads/" + file_.name}, [this](ServerResponse state) {
            const auto sending = base::attempt([&] { return send_rest(state); });
            if (!sending.ok()) state.error = sending.error();
            if (!sending.ok() || !sending.value()) finish(std::move(state));
        });
    }

    /// False if the server has all of it.
    bool send_rest(const ServerResponse& state) {
        offset_ = decode<UploadState>(state.text()).size;
        if (offset_ >= file_.size) return false;
        call_ = send_({.path = fmt::format("uploads/{}?offset={}", file_.name, offset_),
                       .method = "PUT",
                       .body = {.file = base::Descriptor::duplicate(file_.file->get()),
                                .offset = offset_,
                                .size = file_.size - offset_},
                       .timeout = std::chrono::minutes{1}},
                      [this](ServerResponse response) { finish(std::move(response)); });
        return true;
    }

    void finish(ServerResponse response) {
        // With a 409, the server has another offset by now.
        const bool may_pass =
            response.error && (response.error->code() == ErrorCode::Offline || response.status == 409);
        if (const auto delay = may_pass ? retries_.next_delay(offset_) : std::nullopt) timer_.start(*delay);
        else std::exchange(done_, nullptr)(std::move(response));
    }

    SendRequest send_;
    UploadFile file_;
    http::RetryPolicy retries_;
    ResponseCallback done_;
    system::Timer timer_;
    base::Handle call_;
    std::uint64_t offset_ = 0;
};

} // namespace

base::Handle upload(system::EventLoop& loop, SendRequest send, UploadFile file, http::RetryPolicy retries,
                    ResponseCallback done) {
    return base::Handle{std::make_shared<Upload>(loop, std::move(send), std::move(file), retries, std::move(done))};
}

} // namespace objectcache::sync
