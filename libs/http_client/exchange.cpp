#include "http_client/exchange.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "http_client/connection_pool.hpp"
#include "http_client/failures.hpp"
#include "protocol/limits.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>

namespace objectcache::http {
namespace {

using base::kib;
using base::quote;

constexpr std::size_t largest_input = 512 * kib;
constexpr std::size_t upload_piece = 512 * kib;
constexpr Duration longest_connect = std::chrono::seconds{15};

template <class Value>
void set(void* handle, CURLoption option, Value value) {
    if (const CURLcode code = curl_easy_setopt(handle, option, value); code != CURLE_OK)
        throw Error{ErrorCode::Failed, fmt::format("libcurl refuses its option {}: {}", static_cast<int>(option),
                                                   curl_easy_strerror(code))};
}

Exchange& self_of(void* pointer) {
    return *static_cast<Exchange*>(pointer);
}

} // namespace

Exchange::Exchange(system::EventLoop& loop, Connection connection, const Request& request, const Headers& headers,
                   ExchangeCallbacks callbacks)
    : loop_{loop}, pool_{std::move(connection.pool)}, url_{request.url}, route_{std::move(connection.route)},
      must_wait_{std::move(callbacks.must_wait)}, timeout_{request.timeout},
      on_progress_{std::move(callbacks.on_progress)}, silence_{loop,
                                                               [this] {
                                                                   fail({ErrorCode::Offline,
                                                                         quote(url_.origin) + " sent nothing for " +
                                                                             base::format_duration(timeout_)});
                                                               }},
      header_lines_{nullptr, curl_slist_free_all}, handle_{curl_easy_init(), curl_easy_cleanup} {
    static_assert(sizeof message_ >= CURL_ERROR_SIZE);
    configure(request, headers);
    configure_trust(request);
    install_callbacks();
    silence_.start(timeout_);
    pool_->add(handle_.get(), [this](CURLcode code) { finish(code); });
}

Exchange::~Exchange() {
    pool_->remove(handle_.get());
}

void Exchange::configure(const Request& request, const Headers& headers) {
    void* const h = handle_.get();
    set(h, CURLOPT_ERRORBUFFER, message_.data());
    set(h, CURLOPT_URL, url_.text.c_str());
    set(h, CURLOPT_PROTOCOLS_STR, "http,https");
    set(h, CURLOPT_NOSIGNAL, 1L);
    set(h, CURLOPT_QUICK_EXIT, 1L); // Or ending a transfer would wait for its name to resolve.
    set(h, CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(std::min(timeout_, longest_connect).count()));
    set(h, CURLOPT_BUFFERSIZE, static_cast<long>(256 * kib));
    set(h, CURLOPT_HTTP_CONTENT_DECODING, 0L);
    set(h, CURLOPT_PIPEWAIT, url_.is_https() && !must_wait_ ? 1L : 0L);
    // On a shared connection, a transfer that stops reading would only fill our memory.
    if (must_wait_) set(h, CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
    // Empty values shut out the environment's.
    set(h, CURLOPT_PROXY, route_.proxy.c_str());
    set(h, CURLOPT_NOPROXY, "");
    set(h, CURLOPT_SUPPRESS_CONNECT_HEADERS, 1L);
    // If a kept connection breaks, libcurl sends the request again, even one that must not be repeated.
    set(h, CURLOPT_FRESH_CONNECT, request.is_idempotent() ? 0L : 1L);

    if (request.body) {
        upload_ = OutgoingBody{request.body};
        set(h, CURLOPT_UPLOAD, 1L);
        set(h, CURLOPT_INFILESIZE_LARGE, static_cast<curl_off_t>(request.body->size));
    }
    if (request.method == "HEAD") set(h, CURLOPT_NOBODY, 1L);
    else set(h, CURLOPT_CUSTOMREQUEST, request.method.c_str());

    header_lines_.reset(curl_slist_append(nullptr, "Expect:"));
    for (const Header& header : headers) {
        const std::string line = header.name + (header.value.empty() ? ";" : ": " + header.value);
        if (!header_lines_ || curl_slist_append(header_lines_.get(), line.c_str()) == nullptr)
            throw std::bad_alloc{};
    }
    set(h, CURLOPT_HTTPHEADER, header_lines_.get());
}

void Exchange::configure_trust(const Request& request) {
    void* const h = handle_.get();
    const char* const none = nullptr;
    if (!request.ca_certificates.empty()) {
        std::string pem = request.ca_certificates;
        curl_blob blob{pem.data(), pem.size(), CURL_BLOB_COPY};
        set(h, CURLOPT_CAINFO_BLOB, &blob);
        set(h, CURLOPT_CAINFO, none);
        curl_easy_setopt(h, CURLOPT_CAPATH, none);
    } else if (!route_.ca_file.empty()) {
        set(h, CURLOPT_CAINFO, route_.ca_file.c_str());
        curl_easy_setopt(h, CURLOPT_CAPATH, none);
    } else if (char* folder = nullptr; curl_easy_getinfo(h, CURLINFO_CAPATH, &folder) == CURLE_OK &&
                                       folder != nullptr && ::access(folder, X_OK) == 0) {
        // From the folder only the one certificate is read; parsing the bundle would stall the loop.
        set(h, CURLOPT_CAINFO, none);
    }
}

void Exchange::install_callbacks() {
    const curl_write_callback on_header = [](char* bytes, std::size_t, std::size_t size, void* self) {
        const auto taken = base::attempt([&] { self_of(self).take_header({bytes, size}); });
        if (!taken.ok()) self_of(self).fail(taken.error());
        return taken.ok() ? size : 0;
    };
    const curl_write_callback on_body = [](char* bytes, std::size_t, std::size_t size, void* self) {
        const auto taken = base::attempt([&] { return self_of(self).take_body({bytes, size}); });
        return taken.ok() ? taken.value() : 0;
    };
    const curl_read_callback on_read = [](char* bytes, std::size_t, std::size_t size, void* self) {
        const auto given = base::attempt([&] { return self_of(self).give_body({bytes, size}); });
        return given.ok() ? given.value() : std::size_t{CURL_READFUNC_ABORT};
    };
    const curl_seek_callback on_seek = [](void* self, curl_off_t offset, int) {
        if (self_of(self).upload_) self_of(self).upload_->position = static_cast<std::uint64_t>(offset);
        return CURL_SEEKFUNC_OK;
    };
    // The address is judged as it is connected to, so no answer of the DNS can get around that.
    const curl_opensocket_callback on_connect = [](void* pointer, curlsocktype, curl_sockaddr* to) {
        Exchange& self = self_of(pointer);
        const bool allowed =
            self.route_.access == Access::All || !self.route_.proxy.empty() || scope_of(to->addr) == Scope::Public;
        (allowed ? self.tried_address_ : self.refused_address_) = true;
        return allowed ? ::socket(to->family, to->socktype | SOCK_CLOEXEC, to->protocol) : CURL_SOCKET_BAD;
    };
    void* const h = handle_.get();
    set(h, CURLOPT_HEADERFUNCTION, on_header);
    set(h, CURLOPT_WRITEFUNCTION, on_body);
    set(h, CURLOPT_READFUNCTION, on_read);
    set(h, CURLOPT_SEEKFUNCTION, on_seek);
    set(h, CURLOPT_OPENSOCKETFUNCTION, on_connect);
    for (const CURLoption data :
         {CURLOPT_HEADERDATA, CURLOPT_WRITEDATA, CURLOPT_READDATA, CURLOPT_SEEKDATA, CURLOPT_OPENSOCKETDATA})
        set(h, data, this);
}

void Exchange::take_header(std::string_view line) {
    header_bytes_ += line.size();
    if (header_bytes_ > protocol::max_header_bytes)
        throw Error{ErrorCode::TooLarge, quote(url_.origin) + " sent more than " +
                                             base::format_size(protocol::max_header_bytes) + " of headers"};
    silence_.start(timeout_);
    if (has_head_) return; // A trailer.

    std::string text{line.substr(0, line.find_last_not_of("\r\n") + 1)};
    std::replace_if(
        text.begin(), text.end(), [](char c) { return c == '\0' || c == '\r' || c == '\n'; }, ' ');
    if (head_.status == 0) {
        const std::size_t gap = std::min(text.find(' '), text.size());
        const std::string_view rest = protocol::trimmed(std::string_view{text}.substr(gap));
        head_ = {static_cast<int>(parse_digits(rest.substr(0, 3)).value_or(0)),
                 base::printable(text.substr(0, gap)),
                 std::string{protocol::trimmed(rest.substr(std::min<std::size_t>(3, rest.size())))}};
        if (head_.status < 100) throw Error{ErrorCode::Failed, quote(url_.origin) + " does not answer in HTTP"};
    } else if (text.empty()) {
        has_head_ = head_.status >= 200;
        if (has_head_) on_progress_();
        else head_ = {};
    } else if (text.front() == ' ' || text.front() == '\t') {
        if (!head_.headers.empty()) head_.headers.back().value.append(" ").append(protocol::trimmed(text));
    } else if (text.find(':') != std::string::npos) {
        Header header = protocol::parse_header(text);
        header.name = std::string{protocol::trimmed(header.name)};
        if (protocol::is_http_token(header.name)) head_.headers.push_back(std::move(header));
    }
}

std::size_t Exchange::take_body(std::string_view bytes) {
    if (end_) return 0;
    if (input_.size() >= largest_input || (must_wait_ && must_wait_())) {
        paused_ = true;
        silence_.stop();
        return CURL_WRITEFUNC_PAUSE;
    }
    if (input_.empty()) {
        silence_.start(timeout_);
        on_progress_();
    }
    input_ += bytes;
    return bytes.size();
}

void Exchange::consume(std::size_t count) {
    taken_ += count;
    if (taken_ < input_.size()) return;
    input_.clear();
    taken_ = 0;
    if (std::exchange(paused_, false)) update_pauses();
}

std::size_t Exchange::give_body(std::span<char> buffer) {
    if (!upload_ || upload_->position >= upload_->body->size) return 0;
    OutgoingBody& upload = *upload_;
    silence_.start(timeout_);
    const std::string& at_hand = upload.body->file ? upload.piece : upload.body->bytes;
    if (upload.position >= upload.piece_start && upload.position - upload.piece_start < at_hand.size()) {
        const std::size_t count = at_hand.copy(buffer.data(), buffer.size(),
                                               static_cast<std::size_t>(upload.position - upload.piece_start));
        upload.position += count;
        return count;
    }
    if (std::exchange(upload.reading, true)) return CURL_READFUNC_PAUSE;

    const auto piece = std::make_shared<std::string>(
        static_cast<std::size_t>(std::min<std::uint64_t>(upload_piece, upload.body->size - upload.position)), '\0');
    const auto read = [piece, body = upload.body, start = upload.position] {
        if (base::read_at(body->file.get(), *piece, body->offset + start) != piece->size())
            throw Error{ErrorCode::InvalidArgument, "it is shorter than its given size"};
    };
    loop_.offload(read, file_read_.guard([this, piece, start = upload.position](const auto& outcome) {
        if (!outcome.ok()) {
            fail({ErrorCode::InvalidArgument, std::string{"the request's body: "} + outcome.error().what()});
            return;
        }
        *upload_ = {upload_->body, upload_->position, start, std::move(*piece), false};
        update_pauses();
    }));
    return CURL_READFUNC_PAUSE;
}

void Exchange::update_pauses() {
    if (end_) return;
    if (!paused_) silence_.start(timeout_);
    const bool reading = upload_ && upload_->reading;
    const CURLcode code =
        curl_easy_pause(handle_.get(), (paused_ ? CURLPAUSE_RECV : 0) | (reading ? CURLPAUSE_SEND : 0));
    if (code != CURLE_OK) finish(code);
}

std::optional<std::uint64_t> Exchange::length() const {
    curl_off_t length = -1;
    curl_easy_getinfo(handle_.get(), CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &length);
    if (length < 0 || find_header(head_.headers, "Transfer-Encoding")) return std::nullopt;
    return static_cast<std::uint64_t>(length);
}

void Exchange::finish(int code) {
    const auto result = static_cast<CURLcode>(code);
    if (result == CURLE_OK && has_head_) {
        if (!end_) end_.emplace(base::Nothing{});
        silence_.stop();
        on_progress_();
    } else if (refused_address_ && !tried_address_) {
        fail(private_address_denied(url_));
    } else {
        const char* cause = message_.front() != '\0' ? message_.data() : curl_easy_strerror(result);
        if (result == CURLE_OK) cause = "the answer ended within its headers";
        // For one very long header line, libcurl has CURLE_TOO_LARGE from 8.6, and a lack of memory before.
        constexpr int curl_too_large = 100;
        const bool too_long = !has_head_ && header_bytes_ != 0 &&
                              (result == CURLE_OUT_OF_MEMORY || static_cast<int>(result) == curl_too_large);
        if (too_long) cause = "a header is too long";
        fail({too_long             ? ErrorCode::TooLarge
              : result == CURLE_OK ? ErrorCode::Offline
                                   : error_code_of_curl(result),
              fmt::format("cannot fetch from {}: {}", quote(url_.origin), base::printable(cause))});
    }
}

void Exchange::fail(Error error) {
    if (!end_) end_.emplace(std::move(error));
    silence_.stop();
    on_progress_();
}

} // namespace objectcache::http
