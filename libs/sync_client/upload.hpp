#pragma once

#include "http_client/retry.hpp"
#include "sync_client/server_call.hpp"

namespace objectcache::sync {

using SendRequest = std::function<base::Handle(ServerRequest, ResponseCallback)>;

struct UploadFile {
    std::string name; ///< The one that the change will give.
    std::shared_ptr<base::Descriptor> file;
    std::uint64_t size = 0;
};

/// Brings a file to the server, from wherever an earlier try has left off. `done` gets the last response.
base::Handle upload(system::EventLoop& loop, SendRequest send, UploadFile file, http::RetryPolicy retries,
                    ResponseCallback done);

} // namespace objectcache::sync
