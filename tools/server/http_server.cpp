#include "http_server.hpp"

#include "base/log.hpp"
#include "base/outcome.hpp"
#include "base/units.hpp"
#include "bodies.hpp"
#include "http_client/fields.hpp"
#include "sync_protocol/compression.hpp"
#include "sync_protocol/lines.hpp"
#include "sync_protocol/messages.hpp"

#include <microhttpd.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstring>

namespace objectcache::server {
namespace {

using base::kib;

/// For a connection's request line, headers and buffers. It is most of what an idle device costs.
constexpr std::size_t connection_memory = 32 * kib;
/// No more of a body is kept before the router has seen who sends it.
constexpr std::size_t unrouted_body = 64 * kib;
constexpr unsigned idle_seconds = 60;

int status_for(ErrorCode code) {
    switch (code) {
    case ErrorCode::InvalidArgument: return 400;
    case ErrorCode::AccessDenied: return 403;
    case ErrorCode::NotFound: return 404;
    case ErrorCode::Conflict: return 409;
    case ErrorCode::TooLarge: return 413;
    case ErrorCode::Offline: return 503;
    case ErrorCode::NoSpace: return 507;
    case ErrorCode::Failed: break;
    }
    return 500;
}

/// The server's own failures go to its log, and not to the client.
HttpResponse response_for(const Error& error) {
    const int status = status_for(error.code());
    if (status < 500) return HttpResponse::problem(status, error.what());
    base::log(base::Severity::Error, error.what());
    return HttpResponse::problem(status, status == 503   ? "the database cannot be reached"
                                         : status == 507 ? "the server's disk is full"
                                                         : "the server has failed; its log says why");
}

HttpRequest read_request(MHD_Connection* connection, const char* method, const char* path) {
    HttpRequest request{method, path};
    const auto take = [](void* target, MHD_ValueKind kind, const char* name, const char* value) {
        HttpRequest& filled = *static_cast<HttpRequest*>(target);
        const std::string text = value != nullptr ? value : "";
        if (kind == MHD_HEADER_KIND) filled.headers.push_back({name, std::string{protocol::trimmed(text)}});
        else filled.query[sync::percent_decode(name)] = sync::percent_decode(text);
        return MHD_YES;
    };
    for (const MHD_ValueKind kind : {MHD_HEADER_KIND, MHD_GET_ARGUMENT_KIND})
        MHD_get_connection_values(connection, kind, take, &request);
    return request;
}

void compress_text(const HttpRequest& request, HttpResponse& response) {
    // An entity tag stands for the bytes as they are stored.
    if (response.status != 200 || !request.accepts_compression() || protocol::find_header(response.headers, "ETag"))
        return;
    if (auto packed = sync::compress_if_smaller(response.text)) {
        response.text = std::move(*packed);
        response.compress = true;
    }
}

unsigned connection_limit() {
    rlimit files{};
    ::getrlimit(RLIMIT_NOFILE, &files);
    return static_cast<unsigned>(std::clamp<rlim_t>(files.rlim_cur, 512, 1'000'000) - 256);
}

} // namespace

bool HttpRequest::accepts_compression() const {
    const auto codings = http::tokens_in(headers, "Accept-Encoding");
    return std::any_of(codings.begin(), codings.end(), [](std::string_view item) {
        const std::size_t end = std::min(item.find(';'), item.size());
        const bool has_weight =
            end == item.size() || item.find_first_of("123456789", end) != std::string_view::npos;
        return protocol::trimmed(item.substr(0, end)) == sync::content_coding && has_weight;
    });
}

HttpResponse HttpResponse::problem(int status, const std::string& cause) {
    return {status, sync::encode(sync::Problem{cause}), {{"Content-Type", "application/json"}}};
}

struct HttpServer::RequestState {
    MHD_Connection* connection = nullptr;
    HttpRequest request{};

    std::mutex mutex{};
    bool busy = false; ///< A worker has it.
    std::string body{};
    std::optional<RequestHandler> handler{};
    std::optional<HttpResponse> response{}; ///< If it comes early, the rest of the body is passed over.

    [[nodiscard]] bool needs_worker() const {
        return body.size() > (!handler ? unrouted_body : handler->consume ? chunk_size - 1 : sync::largest_request);
    }
};

/// A response's body on its way. Only a worker touches it while the connection is suspended.
struct HttpServer::ResponseState {
    HttpServer& server;
    MHD_Connection* connection;
    HttpResponse response;
    std::uint64_t start = 0;
    std::string piece{};
    bool failed = false;
    std::uint64_t pulled = 0; ///< Before compression.

    std::string pull(std::uint64_t position) {
        if (!response.compress) return response.pull(position);
        const std::string plain = response.pull(pulled);
        std::string packed = sync::compress(plain);
        pulled += plain.size();
        return packed;
    }

    ssize_t read(std::uint64_t position, std::span<char> buffer) {
        if (response.stream) {
            const auto count = response.stream->read(buffer, [&] { return server.suspend(connection); });
            return count ? static_cast<ssize_t>(*count) : MHD_CONTENT_READER_END_OF_STREAM;
        }
        if (position >= start && position - start < piece.size())
            return static_cast<ssize_t>(
                piece.copy(buffer.data(), buffer.size(), static_cast<std::size_t>(position - start)));
        if (response.compress && pulled == response.size) return MHD_CONTENT_READER_END_OF_STREAM;
        const ResponseStream::Waker resume = failed ? nullptr : server.suspend(connection);
        if (!resume) return MHD_CONTENT_READER_END_WITH_ERROR;
        server.workers_.add([this, position, resume] {
            start = position;
            failed = !base::best_effort("read a body", [&] { piece = pull(position); }) || piece.empty();
            if (failed) piece.clear();
            resume();
        });
        return 0;
    }
};

struct HttpServer::Callbacks {
    using StatePointer = std::shared_ptr<RequestState>;

    static bool step(HttpServer& server, const StatePointer& state, std::string_view input) {
        const std::lock_guard lock{state->mutex};
        if (!state->response) state->body += input;
        if (state->busy) return true;
        if (!input.empty()) return state->response || !state->needs_worker() || server.dispatch(state, false);
        return state->response ? server.send(state->connection, std::move(*state->response))
                               : server.dispatch(state, true);
    }

    static MHD_Result on_request(void* self, MHD_Connection* connection, const char* path, const char* method,
                                 const char* /*version*/, const char* input, std::size_t* input_size, void** slot) {
        bool goes_on = false;
        base::best_effort(
            "read a request",
            [&] {
                if (*slot != nullptr) {
                    goes_on = step(*static_cast<HttpServer*>(self), *static_cast<StatePointer*>(*slot),
                                   {input, std::exchange(*input_size, 0)});
                    return;
                }
                auto state = std::make_shared<RequestState>();
                state->connection = connection;
                state->request = read_request(connection, method, path);
                *slot = new StatePointer{std::move(state)};
                goes_on = true;
            },
            base::Severity::Debug);
        return goes_on ? MHD_YES : MHD_NO;
    }

    static void on_end(void* /*self*/, MHD_Connection* /*connection*/, void** slot,
                       MHD_RequestTerminationCode /*why*/) {
        const std::unique_ptr<StatePointer> state{static_cast<StatePointer*>(std::exchange(*slot, nullptr))};
        if (state && (*state)->response && (*state)->response->stream) (*state)->response->stream->close();
    }

    /// Leaves the text as it is, since a %00 would cut it short.
    static std::size_t on_escape(void* /*self*/, MHD_Connection* /*connection*/, char* text) {
        return std::strlen(text);
    }

    static ssize_t on_read(void* pull, std::uint64_t position, char* buffer, std::size_t size) {
        ssize_t count = MHD_CONTENT_READER_END_WITH_ERROR;
        base::best_effort("send a body", [&] {
            count = static_cast<ResponseState*>(pull)->read(position, {buffer, size});
        });
        return count;
    }

    static void on_free(void* pointer) {
        const std::unique_ptr<ResponseState> pull{static_cast<ResponseState*>(pointer)};
        if (pull->response.stream) pull->response.stream->close();
    }
};

HttpServer::HttpServer(base::Descriptor socket, Tls tls, FindHandler find_handler, Metrics& metrics)
    : tls_{std::move(tls)}, find_handler_{std::move(find_handler)}, metrics_{metrics} {
    const bool secure = !tls_.key.empty();
    const std::array<MHD_OptionItem, 4> tls_options{
        {{secure ? MHD_OPTION_HTTPS_MEM_CERT : MHD_OPTION_END, 0, tls_.certificates.data()},
         {MHD_OPTION_HTTPS_MEM_KEY, 0, tls_.key.data()},
         {MHD_OPTION_HTTPS_PRIORITIES, 0, const_cast<char*>("NORMAL:-VERS-TLS1.0:-VERS-TLS1.1")},
         {MHD_OPTION_END, 0, nullptr}}};
    const unsigned flags =
        MHD_USE_EPOLL_INTERNAL_THREAD | MHD_ALLOW_SUSPEND_RESUME | (secure ? MHD_USE_TLS : MHD_NO_FLAG);
    daemon_ = MHD_start_daemon(flags, 0, nullptr, nullptr, Callbacks::on_request, this, MHD_OPTION_LISTEN_SOCKET,
                               socket.release(), MHD_OPTION_CONNECTION_LIMIT, connection_limit(),
                               MHD_OPTION_CONNECTION_MEMORY_LIMIT, connection_memory, MHD_OPTION_CONNECTION_TIMEOUT,
                               idle_seconds, MHD_OPTION_NOTIFY_COMPLETED, Callbacks::on_end, this,
                               MHD_OPTION_UNESCAPE_CALLBACK, Callbacks::on_escape, this, MHD_OPTION_ARRAY,
                               tls_options.data(), MHD_OPTION_END);
    if (daemon_ == nullptr && secure)
        throw Error{
            ErrorCode::InvalidArgument,
            "cannot use the certificate and the key; both must be PEM, belong together, and have no password"};
    if (daemon_ == nullptr) base::throw_errno("start the HTTP server");
}

void HttpServer::refuse_more() {
    const std::lock_guard lock{mutex_};
    stopping_ = true;
}

HttpServer::~HttpServer() {
    std::unique_lock lock{mutex_};
    stopping_ = true;
    all_resumed_.wait(lock, [&] { return suspended_ == 0; });
    lock.unlock();
    MHD_stop_daemon(daemon_);
}

ResponseStream::Waker HttpServer::suspend(MHD_Connection* connection) {
    const std::lock_guard lock{mutex_};
    if (stopping_) return nullptr;
    ++suspended_;
    MHD_suspend_connection(connection);
    return [this, connection] {
        MHD_resume_connection(connection);
        const std::lock_guard relock{mutex_};
        if (--suspended_ == 0) all_resumed_.notify_all();
    };
}

bool HttpServer::dispatch(const std::shared_ptr<RequestState>& state, bool complete) {
    const ResponseStream::Waker resume = suspend(state->connection);
    if (!resume) return false;
    state->busy = true;
    workers_.add([this, state, body = std::exchange(state->body, {}), complete, resume]() mutable {
        work_on(state, std::move(body), complete, resume);
    });
    return true;
}

void HttpServer::work_on(const std::shared_ptr<RequestState>& state, std::string body, bool complete,
                         const ResponseStream::Waker& resume) {
    auto outcome = base::attempt([&]() -> std::optional<HttpResponse> {
        if (!state->handler) state->handler = find_handler_(state->request);
        if (state->handler->consume) state->handler->consume(std::exchange(body, {}));
        if (body.size() > sync::largest_request)
            throw Error{ErrorCode::TooLarge, "a message has at most " + base::format_size(sync::largest_request)};
        return complete ? std::optional{state->handler->respond(body)} : std::nullopt;
    });
    const auto finish = [state, resume](std::optional<HttpResponse> response, std::string_view unread) {
        if (response) base::best_effort("compress a response", [&] { compress_text(state->request, *response); });
        const std::lock_guard lock{state->mutex};
        if (response) state->body = {};
        else state->body.insert(0, unread);
        state->response = std::move(response);
        state->busy = false;
        resume();
    };
    if (!outcome.ok()) {
        finish(response_for(outcome.error()), {});
    } else if (!outcome.value() || !outcome.value()->later) {
        finish(std::move(outcome.value()), body);
    } else {
        waiters_.add([finish, later = std::move(outcome.value()->later)] {
            auto response = base::attempt(later);
            finish(response.ok() ? std::move(response.value()) : response_for(response.error()), {});
        });
    }
}

bool HttpServer::send(MHD_Connection* connection, HttpResponse response) {
    const int status = response.status;
    Headers headers = std::move(response.headers);
    headers.push_back({sync::protocol_header, sync::protocol_version});
    headers.push_back({"Cache-Control", "no-store"});
    headers.push_back({"X-Content-Type-Options", "nosniff"});
    headers.push_back({"Accept-Encoding", sync::content_coding});
    if (response.compress) headers.push_back({"Content-Encoding", sync::content_coding});

    MHD_Response* made = nullptr;
    if (response.stream || response.pull) {
        const bool endless = response.stream != nullptr;
        auto pull = std::make_unique<ResponseState>(ResponseState{*this, connection, std::move(response)});
        made = MHD_create_response_from_callback(
            endless || pull->response.compress ? MHD_SIZE_UNKNOWN : pull->response.size, endless ? 256 : chunk_size,
            Callbacks::on_read, pull.get(), Callbacks::on_free);
        if (made != nullptr) (void)pull.release();
    } else {
        made = MHD_create_response_from_buffer(response.text.size(), response.text.data(), MHD_RESPMEM_MUST_COPY);
        std::string{}.swap(response.text);
    }
    if (made == nullptr) return false;
    for (const Header& header : headers) MHD_add_response_header(made, header.name.c_str(), header.value.c_str());
    const MHD_Result queued = MHD_queue_response(connection, static_cast<unsigned>(status), made);
    MHD_destroy_response(made);
    ++metrics_.responses.at(static_cast<std::size_t>(status / 100));
    return queued == MHD_YES;
}

} // namespace objectcache::server
