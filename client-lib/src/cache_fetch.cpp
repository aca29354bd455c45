#include "base/packing.hpp"
#include "base/text.hpp"
#include "body_assembler.hpp"
#include "protocol/limits.hpp"
#include "state.hpp"
#include "wire/fetch.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

#include <sys/stat.h>
#include <unistd.h>

namespace objectcache {
namespace {

using base::Descriptor;
using client::Body;
using client::Reply;
using client::State;
using wire::http_interface;

/// How long a piece may gather bytes while an observer waits for them.
constexpr Duration linger = std::chrono::milliseconds{50};
constexpr std::size_t largest_inline_body = 256 * base::kib;

/// A request's body as a regular file, which the daemon can read again after a redirect.
struct BodyFile {
    Descriptor file{};
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
};

BodyFile body_file(const FetchOptions& options) {
    if (options.body.size() > largest_inline_body) return {base::sealed_copy(options.body), 0, options.body.size()};
    if (options.body_fd < 0) return {};
    struct stat status {};
    if (::fstat(options.body_fd, &status) < 0 || S_ISDIR(status.st_mode))
        throw Error{ErrorCode::InvalidArgument, "the request's body is not a file that can be read"};
    // Files in /proc and /sys take no blocks, and their size says nothing.
    if (const off_t at = ::lseek(options.body_fd, 0, SEEK_CUR);
        S_ISREG(status.st_mode) && status.st_blocks != 0 && at >= 0)
        return {Descriptor::duplicate(options.body_fd), static_cast<std::uint64_t>(at),
                static_cast<std::uint64_t>(status.st_size - std::min(at, status.st_size))};

    BodyFile spool{base::make_spool()};
    std::string buffer(largest_inline_body, '\0');
    while (const std::size_t count = base::read_next(options.body_fd, buffer)) {
        base::write_all(spool.file.get(), {buffer.data(), count}, "write a temporary file");
        spool.size += count;
    }
    return spool;
}

/// What a warm response is kept under; empty if this request must go to the daemon.
std::string warm_key(std::string_view url, const FetchOptions& options, bool has_account) {
    std::string key;
    if (options.method != "GET" || !options.body.empty() || options.body_fd >= 0 ||
        options.mode == CacheMode::NoStore || options.mode == CacheMode::Reload ||
        options.mode == CacheMode::NoCache)
        return key;
    key.reserve(url.size() + options.key.size() + 16);
    const base::Packer pack{key};
    // No id starts with a NUL. A URL's own credentials still count beside a key.
    const bool by_key = !options.key.empty() && (has_account || url.find('@') == std::string_view::npos);
    pack(0, by_key ? std::string_view{} : url, options.key, options.follow, options.raw, options.level, options.pin,
         options.tags);
    for (const Header& header : options.headers)
        if (!has_account ||
            !(base::same_name(header.name, "Authorization") || base::same_name(header.name, "Cookie")))
            pack(header.name, header.value);
    return key;
}

/// One fetch from the daemon, piece by piece.
class FetchCall {
public:
    FetchCall(State& state, const FetchObserver& observer)
        : state_{state}, observer_{observer}, number_{++state.last_transfer} {}
    FetchCall(const FetchCall&) = delete;
    FetchCall& operator=(const FetchCall&) = delete;
    ~FetchCall() {
        if (!ended_) cancel();
    }

    Response run(std::string_view url, const FetchOptions& options, std::string key) {
        const auto attachment = key.empty() || observer_.on_data ? nullptr : state_.attach();
        const std::stop_callback on_stop{observer_.stop, [this] { cancel(); }};
        const BodyFile file = body_file(options);
        const auto asked = client::uptime();
        take(call("Fetch", [&](wire::Writer& out) {
            (out << url).dictionary([&] {
                wire::write_entries(out, options);
                write_pull(out);
                out.entry("transfer", number_);
                if (file.file) {
                    out.entry("body-fd", wire::Fd{file.file.get()});
                    out.entry("body-offset", file.offset);
                    out.entry("body-size", file.size);
                } else if (!options.body.empty()) {
                    out.entry("body", wire::Bytes{options.body});
                }
            });
        }));
        while (!ended_)
            take(call("Continue",
                      [&](wire::Writer& out) { (out << number_).dictionary([&] { write_pull(out); }); }));

        const auto body = make_body();
        assembler_.finish(*body, state_.largest_in_memory());
        if (attachment && object_ && !body->file && body->bytes.size() <= state_.warm.largest_object()) {
            const auto kept = make_body();
            kept->key = std::move(key);
            kept->bytes = body->bytes;
            kept->info.size = body->info.size;
            make_warm(*kept);
            state_.keep_warm(kept, *object_, attachment, asked);
        }
        return Response{body};
    }

private:
    void cancel() const { state_.session->send({http_interface, "Cancel"}, client::plain(number_)); }

    void write_pull(wire::Writer& out) const {
        out.entry("accept-fd", true);
        out.entry("wait", wire::to_seconds(std::chrono::hours{24}));
        if (observer_.on_head || observer_.on_data || observer_.on_progress)
            out.entry("linger", wire::to_seconds(linger));
    }

    Reply call(const char* method, const wire::Fill& fill) {
        // Checked while the connection is ours, so that a Cancel cannot slip in before the call.
        const auto unless_stopped = [&](wire::Writer& out) {
            if (observer_.stop.stop_requested())
                throw Error{ErrorCode::Failed, std::string{protocol::fetch_cancelled}};
            fill(out);
        };
        try {
            return state_.session->call({http_interface, method}, unless_stopped,
                                        {.repeatable = false, .slow = true});
        } catch (const Error& error) {
            if (error.code() != ErrorCode::NotFound || !started_) throw;
            if (observer_.stop.stop_requested())
                throw Error{ErrorCode::Failed, std::string{protocol::fetch_cancelled}};
            throw Error{ErrorCode::Offline, "the daemon was restarted during the fetch"};
        }
    }

    void take(const Reply& reply) {
        wire::Reader in = reply.body();
        client::Piece piece{in.bytes()};
        const bool had_head = answer_->head.status != 0;
        started_ = ended_ = true;
        in.dictionary([&](wire::Entry& entry) {
            if (entry.is("transfer")) ended_ = false;
            else if (entry.is("fd")) piece.file = entry.descriptor();
            else if (entry.is("fd-offset")) piece.offset = entry.count();
            else if (entry.is("fd-length")) piece.length = entry.count();
            else if (entry.is("object")) object_ = entry.as("a{sv}", wire::read_description);
            else if (!had_head) wire::read_entry(entry, *answer_);
        });
        if (answer_->head.status == 0) return;
        if (!had_head && observer_.on_head) observer_.on_head(Response{make_body()});
        received_ += piece.size();
        if (observer_.on_data) piece.read(observer_.on_data);
        else assembler_.add(std::move(piece));
        if (observer_.on_progress) observer_.on_progress(received_, ended_ ? received_ : answer_->size);
    }

    [[nodiscard]] std::shared_ptr<Body> make_body() const {
        const auto body = std::make_shared<Body>();
        if (object_) body->info = object_->info;
        else
            body->info = {
                .id = answer_->url,
                .type = base::printable(protocol::find_header(answer_->head.headers, "Content-Type").value_or("")),
                .stored = false,
                .http_status = answer_->head.status};
        body->info.size = 0;
        body->answer = answer_;
        return body;
    }

    /// Turns a response into what the daemon would answer the next time.
    static void make_warm(Body& body) {
        protocol::Answer answer = *body.answer;
        answer.source = Source::Cache;
        answer.cookies.clear();
        answer.head.headers.pop_back();
        protocol::remove_hop_headers(answer.head.headers);
        body.answer = std::make_shared<protocol::Answer>(std::move(answer));
        body.warm_since = client::uptime();
    }

    State& state_;
    const FetchObserver& observer_;
    const std::uint64_t number_;
    std::shared_ptr<protocol::Answer> answer_ = std::make_shared<protocol::Answer>();
    std::optional<protocol::Description> object_;
    client::BodyAssembler assembler_;
    std::uint64_t received_ = 0;
    bool started_ = false;
    bool ended_ = false;
};

} // namespace

Response Cache::fetch(std::string_view url, const FetchOptions& options, const FetchObserver& observer) {
    std::string key = warm_key(url, options, !state_->session->account().empty());
    if (!key.empty() && !observer.on_data && !observer.stop.stop_requested()) {
        if (auto body = state_->warm.find(key)) {
            Response response{std::move(body)};
            if (observer.on_head) observer.on_head(response);
            if (observer.on_progress) observer.on_progress(response.body().size(), response.body().size());
            return response;
        }
    }
    protocol::check_fetch(url, options);
    state_->report_hits();
    return FetchCall{*state_, observer}.run(url, options, std::move(key));
}

} // namespace objectcache
