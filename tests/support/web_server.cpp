#include "support/web_server.hpp"

#include <netinet/in.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <stdexcept>

namespace objectcache::testing {

WebServer::WebServer(Handler handle)
    : handle_{std::move(handle)}, listener_{::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0)} {
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    socklen_t size = sizeof address;
    auto* generic = reinterpret_cast<sockaddr*>(&address);
    if (::bind(listener_, generic, size) < 0 || ::listen(listener_, 256) < 0 ||
        ::getsockname(listener_, generic, &size) < 0)
        throw std::runtime_error{"cannot listen on loopback"};
    port_ = ntohs(address.sin_port);
    acceptor_ = std::jthread{[this] {
        for (int connection = 0; (connection = ::accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC)) >= 0;)
            connections_.emplace_back([this, connection] { serve(connection); });
    }};
}

WebServer::~WebServer() {
    ::shutdown(listener_, SHUT_RDWR);
    acceptor_.join();
    ::close(listener_);
}

void WebServer::serve(int connection) {
    std::string request;
    std::array<char, 4096> buffer{};
    for (ssize_t count = 0;
         !request.ends_with("\r\n\r\n") && (count = ::read(connection, buffer.data(), buffer.size())) > 0;)
        request.append(buffer.data(), static_cast<std::size_t>(count));
    ++requests_;
    handle_(request, [&](std::string_view bytes) {
        return ::send(connection, bytes.data(), bytes.size(), MSG_NOSIGNAL) == static_cast<ssize_t>(bytes.size());
    });
    ::close(connection);
}

std::string WebServer::url(const std::string& path) const {
    return "http://127.0.0.1:" + std::to_string(port_) + path;
}

std::string WebServer::head(std::size_t size, const std::string& headers) {
    return "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: " + std::to_string(size) + "\r\n" + headers +
           "\r\n";
}

} // namespace objectcache::testing
