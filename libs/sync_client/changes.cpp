#include "sync_client/changes.hpp"

#include "digest/digest.hpp"

#include <algorithm>

namespace objectcache::sync {

base::Handle send_changes(system::EventLoop& loop, const SendRequest& send, ChangeList list,
                          ResponseCallback done) {
    const bool grouped = std::any_of(list.changes.begin(), list.changes.end(),
                                     [](const Change& change) { return change.group != 0; });
    if (std::string message = encode(list); !grouped || message.size() <= largest_proxied)
        return send(ServerRequest::post(grouped ? "groups" : "changes", std::move(message)), std::move(done));

    // Without the stamp, the next try has the same bytes, and so resumes this upload.
    const auto bytes = std::make_shared<const std::string>(encode(ChangeList{.changes = std::move(list.changes)}));
    const UploadFile file{
        .name = base::digest({list.stamp.device, *bytes}), .file = {}, .size = bytes->size(), .bytes = bytes};
    const auto step = std::make_shared<base::Handle>();
    *step = upload(loop, send, file, http::RetryPolicy{0},
                   [&current = *step, send, message = encode(ChangeList{.stamp = list.stamp, .upload = file.name}),
                    done = std::move(done)](ServerResponse last) {
                       if (last.error) done(std::move(last));
                       else current = send(ServerRequest::post("groups", message), done);
                   });
    return base::Handle{step};
}

} // namespace objectcache::sync
