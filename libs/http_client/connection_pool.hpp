#pragma once

#include "system/event_loop.hpp"

#include <curl/curl.h>

namespace objectcache::http {

/// libcurl's multi interface on the event loop, with the connections that it keeps open. Each app has
/// its own, so that none rides on a connection which another was allowed to make.
class ConnectionPool {
public:
    using Ended = std::function<void(CURLcode)>;

    explicit ConnectionPool(system::EventLoop& loop);
    ConnectionPool(const ConnectionPool&) = delete;
    ConnectionPool& operator=(const ConnectionPool&) = delete;
    ~ConnectionPool();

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
