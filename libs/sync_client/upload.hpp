#pragma once

#include "http_client/retry.hpp"
#include "sync_client/server_call.hpp"

namespace objectcache::sync {

using SendRequest = std::function<base::Handle(ServerRequest, ResponseCallback)>;

struct UploadFile {
    std::string name; ///< The one that the change will give.
    std::shared_ptr<base::Descriptor> file;
    std::uint64_t size = 0;
    std::shared_ptr<const std::string> bytes{}; ///< In place of a file.
};

/// Brings a file to the server, from wherever an earlier try has left off. `done` gets the last response.
///
/// It goes in pieces, since a reverse proxy limits a request's size and passes on nothing of one that broke off.
base::Handle upload(system::EventLoop& loop, SendRequest send, UploadFile file, http::RetryPolicy retries,
                    ResponseCallback done);

} // namespace objectcache::sync
