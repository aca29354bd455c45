#pragma once

#include "base/descriptor.hpp"
#include "metrics.hpp"
#include "protocol/http.hpp"
#include "response_stream.hpp"
#include "thread_pool.hpp"

#include <objectcache/error.hpp>

struct MHD_Connection;
struct MHD_Daemon;

namespace objectcache::server {

struct HttpRequest {
    std::string method{};
    std::string path{}; ///< Still percent-encoded.
    std::map<std::string, std::string, std::less<>> query{};
    Headers headers{};

    [[nodiscard]] bool accepts_compression() const;
};

/// Its body is `text`, unless one of the other three is set.
struct HttpResponse {
    int status = 200;
    std::string text{};
    Headers headers{};

    /// Gives some of `size` bytes, from an offset on.
    std::function<std::string(std::uint64_t)> pull{};
    std::uint64_t size = 0;
    std::shared_ptr<ResponseStream> stream{};
    /// What `pull` gives is to be compressed, or `stream` compresses. `text` is compressed wherever that helps.
    bool compress = false;
    /// Makes the real response, on a thread that may wait for another server.
    std::function<HttpResponse()> later{};

    [[nodiscard]] static HttpResponse problem(int status, const std::string& cause);
};

/// What to do with one request. What either function throws becomes the response.
struct RequestHandler {
    std::function<HttpResponse(const std::string& body)> respond{};
    /// If set, this takes the body in pieces as it arrives, and `respond` gets none of it.
    std::function<void(std::string_view)> consume{};
};

struct Tls {
    std::string certificates{}; ///< Both in PEM; empty for plain HTTP.
    std::string key{};
};

/// HTTP on libmicrohttpd. One thread waits for all sockets, and everything that can block runs on
/// workers while its connection is suspended.
class HttpServer {
public:
    /// It runs on a worker, and may block.
    using FindHandler = std::function<RequestHandler(const HttpRequest&)>;

    HttpServer(base::Descriptor socket, Tls tls, FindHandler find_handler, Metrics& metrics);
    HttpServer(const HttpServer&) = delete;
    HttpServer& operator=(const HttpServer&) = delete;
    /// Waits for the requests that are being worked on. All streams must be closed after refuse_more().
    ~HttpServer();

    void refuse_more();

private:
    struct RequestState;
    struct ResponseState;
    struct Callbacks;

    /// Suspends the connection, and returns what resumes it; or nothing, when stopping.
    [[nodiscard]] ResponseStream::Waker suspend(MHD_Connection* connection);
    [[nodiscard]] bool dispatch(const std::shared_ptr<RequestState>& state, bool complete);
    void work_on(const std::shared_ptr<RequestState>& state, std::string body, bool complete,
                 const ResponseStream::Waker& resume);
    [[nodiscard]] bool send(MHD_Connection* connection, HttpResponse response);

    Tls tls_;
    FindHandler find_handler_;
    Metrics& metrics_;
    std::mutex mutex_;
    std::condition_variable all_resumed_;
    std::size_t suspended_ = 0;
    bool stopping_ = false;
    ThreadPool waiters_{16};
    ThreadPool workers_{8};
    MHD_Daemon* daemon_ = nullptr;
};

} // namespace objectcache::server
