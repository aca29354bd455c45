#include "http_client/exchange.hpp"

#include "base/text.hpp"
#include "base/units.hpp"
#include "http_client/connection_pool.hpp"
#include "http_client/curl_options.hpp"
#include "http_client/failures.hpp"

#include <fmt/core.h>
#include <sys/socket.h>

#include <algorithm>

namespace objectcache::http {
namespace {

using base::kib;
using base::quote;

constexpr std::size_t largest_input = 512 * kib;
constexpr std::size_t upload_piece = 512 * kib;
constexpr Duration longest_connect = std::chrono::seconds{15};

/// The status lines that libcurl is to take for "HTTP/1.0 200 OK".
curl_slist* status_aliases() {
    static const std::unique_ptr<curl_slist, void (*)(curl_slist*)> aliases{curl_slist_append(nullptr, "ICY 200"),
                                                                            curl_slist_free_all};
    return aliases.get();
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
      header_lines_{nullptr, curl_slist_free_all}, handle_{curl_easy_init(), curl_easy_cleanup},
      repeat_{request.is_safe() && !request.body ? Repeat::Allowed : Repeat::Forbidden},
      repeater_{loop, [this] { repeat(); }}, parser_{url_.origin, request.method == "HEAD",
                                                     find_header(headers, "Range").has_value()} {
    static_assert(sizeof message_ >= CURL_ERROR_SIZE);
    configure(request, headers);
    set_destination(handle_.get(), url_, route_);
    set_trust(handle_.get(), request.ca_certificates, route_);
    install_callbacks();
    silence_.start(timeout_);
    pool_->add(handle_.get(), [this](CURLcode code) { finish(code); });
}

Exchange::~Exchange() {
    pool_->remove(handle_.get());
}

void Exchange::configure(const Request& request, const Headers& headers) {
    void* const h = handle_.get();
    set_option(h, CURLOPT_ERRORBUFFER, message_.data());
    set_option(h, CURLOPT_NOSIGNAL, 1L);
    set_option(h, CURLOPT_QUICK_EXIT, 1L); // Or ending a transfer would wait for its name to resolve.
    set_option(h, CURLOPT_CONNECTTIMEOUT_MS, static_cast<long>(std::min(timeout_, longest_connect).count()));
    set_option(h, CURLOPT_BUFFERSIZE, static_cast<long>(256 * kib));
    set_option(h, CURLOPT_HTTP200ALIASES, status_aliases());
    set_option(h, CURLOPT_HTTP_CONTENT_DECODING, 0L);
    set_option(h, CURLOPT_PIPEWAIT, url_.is_https() && !must_wait_ ? 1L : 0L);
    // On a shared connection, a transfer that stops reading would only fill our memory.
    if (must_wait_) set_option(h, CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
    // If a kept connection breaks, libcurl sends the request again, even one that must not be repeated.
    set_option(h, CURLOPT_FRESH_CONNECT, request.is_idempotent() ? 0L : 1L);

    if (request.body) {
        upload_ = OutgoingBody{request.body};
        set_option(h, CURLOPT_UPLOAD, 1L);
        set_option(h, CURLOPT_INFILESIZE_LARGE, static_cast<curl_off_t>(request.body->size));
    }
    if (request.method == "HEAD") set_option(h, CURLOPT_NOBODY, 1L);
    else set_option(h, CURLOPT_CUSTOMREQUEST, request.method.c_str());

    header_lines_.reset(curl_slist_append(nullptr, "Expect:"));
    for (const Header& header : headers) {
        const std::string line = header.name + (header.value.empty() ? ";" : ": " + header.value);
        if (!header_lines_ || curl_slist_append(header_lines_.get(), line.c_str()) == nullptr)
            throw std::bad_alloc{};
    }
    set_option(h, CURLOPT_HTTPHEADER, header_lines_.get());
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
    set_option(h, CURLOPT_HEADERFUNCTION, on_header);
    set_option(h, CURLOPT_WRITEFUNCTION, on_body);
    set_option(h, CURLOPT_READFUNCTION, on_read);
    set_option(h, CURLOPT_SEEKFUNCTION, on_seek);
    set_option(h, CURLOPT_OPENSOCKETFUNCTION, on_connect);
    for (const CURLoption data :
         {CURLOPT_HEADERDATA, CURLOPT_WRITEDATA, CURLOPT_READDATA, CURLOPT_SEEKDATA, CURLOPT_OPENSOCKETDATA})
        set_option(h, data, this);
}

void Exchange::take_header(std::string_view line) {
    if (end_ || repeat_ == Repeat::Scheduled) return;
    silence_.start(timeout_);
    const bool is_trailer = parser_.is_complete();
    parser_.add_line(line);
    if (is_trailer || !parser_.is_complete()) return;
    if (parser_.framing().has_bad_length && repeat_ != Repeat::Sent) {
        if (schedule_repeat()) return;
        parser_.reset();
        throw Error{ErrorCode::Failed, quote(url_.origin) + " sent a Content-Length that is not a number"};
    }
    end_at_length();
    on_progress_();
}

std::size_t Exchange::take_body(std::string_view bytes) {
    if (end_ || repeat_ == Repeat::Scheduled) return 0;
    if (!parser_.is_complete()) {
        fail({ErrorCode::Failed, quote(url_.origin) + " sent a malformed header line"});
        return 0;
    }
    if (input_.size() >= largest_input || (must_wait_ && must_wait_())) {
        paused_ = true;
        silence_.stop();
        return CURL_WRITEFUNC_PAUSE;
    }
    if (input_.empty()) {
        silence_.start(timeout_);
        on_progress_();
    }
    const auto wanted = std::min<std::uint64_t>(bytes.size(), length().value_or(UINT64_MAX) - received_);
    input_ += bytes.substr(0, static_cast<std::size_t>(wanted));
    received_ += wanted;
    end_at_length();
    return bytes.size();
}

void Exchange::end_at_length() {
    if ((parser_.framing().has_hidden_length || repeat_ == Repeat::Sent) && length() == received_) succeed();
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

bool Exchange::schedule_repeat() {
    if (repeat_ != Repeat::Allowed) return false;
    repeat_ = Repeat::Scheduled;
    parser_.reset();
    repeater_.start({});
    return true;
}

void Exchange::repeat() {
    if (end_) return;
    const auto sent = base::attempt([&] {
        void* const h = handle_.get();
        pool_->remove(h);
        repeat_ = Repeat::Sent;
        message_.front() = '\0';
        set_option(h, CURLOPT_IGNORE_CONTENT_LENGTH, 1L);
        set_option(h, CURLOPT_HTTP_VERSION, long{CURL_HTTP_VERSION_1_1});
        set_option(h, CURLOPT_FRESH_CONNECT, 1L);
        set_option(h, CURLOPT_FORBID_REUSE, 1L);
        if (curl_slist_append(header_lines_.get(), "Connection: close") == nullptr) throw std::bad_alloc{};
        pool_->add(h, [this](CURLcode code) { finish(code); });
    });
    if (!sent.ok()) fail(sent.error());
}

void Exchange::finish(int code) {
    if (end_ || repeat_ == Repeat::Scheduled) return;
    const auto result = static_cast<CURLcode>(code);
    if (refused_address_ && !tried_address_) return fail(private_address_denied(url_));
    const auto fail_with = [&](ErrorCode kind, std::string_view cause) {
        fail({kind, fmt::format("cannot fetch from {}: {}", quote(url_.origin), base::printable(cause))});
    };
    if (result == CURLE_OK) {
        // Over TLS, whoever is on the way could cut off headers that matter.
        if (!url_.is_https()) (void)base::attempt([&] { parser_.end_early(); });
        if (!parser_.is_complete()) return fail_with(ErrorCode::Offline, "the answer ended within its headers");
        if (parser_.framing().has_body && received_ < length().value_or(0))
            return fail_with(ErrorCode::Offline, "the response was cut short");
        return succeed();
    }
    if (!parser_.is_complete()) {
        if ((result == CURLE_WEIRD_SERVER_REPLY || result == CURLE_UNSUPPORTED_PROTOCOL) && schedule_repeat())
            return;
        // For one very long header line, libcurl has CURLE_TOO_LARGE from 8.6, and a lack of memory before.
        constexpr int curl_too_large = 100;
        if (parser_.has_begun() && (result == CURLE_OUT_OF_MEMORY || code == curl_too_large))
            return fail_with(ErrorCode::TooLarge, "a header is too long");
        if (result == CURLE_UNSUPPORTED_PROTOCOL)
            return fail_with(ErrorCode::Failed, "it does not answer in HTTP/1 or HTTP/2");
    }
    fail_with(error_code_of_curl(result), message_.front() != '\0' ? message_.data() : curl_easy_strerror(result));
}

void Exchange::succeed() {
    if (!end_) end_.emplace(base::Nothing{});
    silence_.stop();
    on_progress_();
}

void Exchange::fail(Error error) {
    if (!end_) end_.emplace(std::move(error));
    silence_.stop();
    on_progress_();
}

} // namespace objectcache::http
