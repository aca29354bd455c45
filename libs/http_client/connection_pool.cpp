#include "http_client/connection_pool.hpp"

#include <poll.h>

namespace objectcache::http {

ConnectionPool::ConnectionPool(system::EventLoop& loop)
    : loop_{loop}, timer_{loop, [this] { act(CURL_SOCKET_TIMEOUT); }} {
    // Only now, so that a daemon which never fetches does not pay for TLS.
    if (curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK) multi_ = curl_multi_init();
    if (multi_ == nullptr) throw Error{ErrorCode::Failed, "libcurl cannot start"};

    const curl_socket_callback on_socket = [](CURL*, curl_socket_t socket, int what, void* self, void*) {
        return base::attempt([&] { static_cast<ConnectionPool*>(self)->watch(socket, what); }).ok() ? 0 : -1;
    };
    const curl_multi_timer_callback on_timer = [](CURLM*, long delay, void* self) {
        system::Timer& timer = static_cast<ConnectionPool*>(self)->timer_;
        return base::attempt([&] { delay < 0 ? timer.stop() : timer.start(Duration{delay}); }).ok() ? 0 : -1;
    };
    curl_multi_setopt(multi_, CURLMOPT_SOCKETFUNCTION, on_socket);
    curl_multi_setopt(multi_, CURLMOPT_SOCKETDATA, this);
    curl_multi_setopt(multi_, CURLMOPT_TIMERFUNCTION, on_timer);
    curl_multi_setopt(multi_, CURLMOPT_TIMERDATA, this);
    curl_multi_setopt(multi_, CURLMOPT_MAXCONNECTS, 16L);
}

ConnectionPool::~ConnectionPool() {
    curl_multi_cleanup(multi_);
    curl_global_cleanup();
}

void ConnectionPool::add(CURL* handle, Ended ended) {
    if (const CURLMcode code = curl_multi_add_handle(multi_, handle); code != CURLM_OK)
        throw Error{ErrorCode::Failed,
                    std::string{"libcurl cannot start a transfer: "} + curl_multi_strerror(code)};
    handles_.emplace(handle, std::move(ended));
}

void ConnectionPool::remove(CURL* handle) {
    curl_multi_remove_handle(multi_, handle);
    handles_.erase(handle);
}

void ConnectionPool::watch(curl_socket_t socket, int what) {
    sockets_.erase(socket);
    if (what == CURL_POLL_REMOVE || what == CURL_POLL_NONE) return;
    const int events = ((what & CURL_POLL_IN) != 0 ? POLLIN : 0) | ((what & CURL_POLL_OUT) != 0 ? POLLOUT : 0);
    sockets_.try_emplace(socket, loop_, socket, static_cast<short>(events), [this, socket] { act(socket); });
}

void ConnectionPool::act(curl_socket_t socket) {
    int count = 0;
    curl_multi_socket_action(multi_, socket, 0, &count);
    while (const CURLMsg* message = curl_multi_info_read(multi_, &count))
        if (message->msg == CURLMSG_DONE) handles_.at(message->easy_handle)(message->data.result);
}

} // namespace objectcache::http
