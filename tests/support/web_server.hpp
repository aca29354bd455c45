#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <string>
#include <thread>

namespace objectcache::testing {

/// Answers requests without a body on loopback, one for each connection, with whatever bytes it is told to.
class WebServer {
public:
    using Send = std::function<bool(std::string_view)>;
    /// Gets the request's head. It runs on a thread of its own.
    using Handler = std::function<void(const std::string& request, const Send& send)>;

    explicit WebServer(Handler handle);
    WebServer(const WebServer&) = delete;
    WebServer& operator=(const WebServer&) = delete;
    ~WebServer();

    [[nodiscard]] std::string url(const std::string& path = "/") const;
    [[nodiscard]] int requests() const { return requests_; }

    /// A 200 up to its body. `headers` are lines that each end in CRLF.
    [[nodiscard]] static std::string head(std::size_t size,
                                          const std::string& headers = "Cache-Control: max-age=3600\r\n");

private:
    void serve(int connection);

    Handler handle_;
    int listener_;
    unsigned port_ = 0;
    std::atomic<int> requests_ = 0;
    std::list<std::jthread> connections_;
    std::jthread acceptor_;
};

} // namespace objectcache::testing
