#pragma once

#include "system/event_loop.hpp"

#include <curl/curl.h>

namespace objectcache::http {

/// libcurl's multi interface on the event loop, with the connections that it keeps open. Each app has
/// its own, so that none rides on a connection which another was allowed to make.
class Pool {
public:
    using Ended = std::function<void(CURLcode)>;

    explicit Pool(system::EventLoop& loop);
    Pool(const Pool&) = delete;
    Pool& operator=(const Pool&) = delete;
    ~Pool();

    /// `ended`, like the handle's own callbacks, must not use the pool.
    void add(CURL* handle, Ended ended);
    void remove(CURL* handle);

private:
    void watch(curl_socket_t socket, int what);
    void act(curl_socket_t socket);

    system::EventLoop& loop_;
    CURLM* multi_ = nullptr;
    std::map<curl_socket_t, system::Readiness> sockets_;
    std::map<CURL*, Ended> handles_;
    system::Timer timer_;
};

} // namespace objectcache::http
