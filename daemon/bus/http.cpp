#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "http/fetcher.hpp"
#include "wire/fetch.hpp"
#include "wire/records.hpp"

namespace objectcache::bus {
namespace {

using cache::App;
using wire::Entry;

/// False if the entry is not one of a Pull's.
bool read_piece_option(Entry& entry, http::PieceOptions& wanted) {
    if (entry.is("wait")) wanted.wait = entry.seconds();
    else if (entry.is("linger")) wanted.linger = entry.seconds();
    else if (entry.is("accept-fd")) wanted.accepts_file = entry.boolean();
    else return false;
    return true;
}

void write_piece(wire::Writer& out, const http::Piece& piece) {
    out << wire::Bytes{piece.bytes};
    out.dictionary([&] {
        if (piece.answer) wire::write_entries(out, *piece.answer);
        if (piece.transfer != 0) out.entry("transfer", piece.transfer);
        if (piece.object) out.nested("object", "a{sv}", [&] { wire::write_description(out, *piece.object); });
        if (!piece.file) return;
        out.entry("fd", wire::Fd{piece.file->get()});
        out.entry("fd-offset", piece.span.first);
        out.entry("fd-length", piece.span.size());
    });
}

class HttpHandlers final : public HttpSkeleton {
public:
    explicit HttpHandlers(http::Fetcher& fetcher) : fetcher_{fetcher} {}

private:
    void on_fetch(Incoming& incoming, App& app) override {
        const std::string_view url = incoming.in.text();
        FetchOptions options;
        http::PieceOptions wanted;
        http::RequestBody body;
        std::optional<std::uint64_t> body_size;
        std::uint64_t transfer = 0;
        incoming.in.dictionary([&](Entry& entry) {
            if (entry.is("transfer")) transfer = entry.count();
            else if (entry.is("body-fd")) body.file = entry.descriptor();
            else if (entry.is("body-offset")) body.offset = entry.count();
            else if (entry.is("body-size")) body_size = entry.count();
            else if (!read_piece_option(entry, wanted)) wire::read_entry(entry, options);
        });
        if (body.file && !body_size)
            throw Error{ErrorCode::InvalidArgument, "the option 'body-fd' needs 'body-size'"};
        body.size = body_size.value_or(0);
        http::Request request{url, std::move(options), body.file ? std::optional{std::move(body)} : std::nullopt};
        request.account = incoming.account;
        fetcher_.start(app, incoming.client, transfer, std::move(request), wanted,
                       incoming.answer<http::Piece>(write_piece));
    }

    void on_continue(Incoming& incoming, App& app) override {
        const std::uint64_t transfer = incoming.in.u64();
        http::PieceOptions wanted;
        incoming.in.dictionary([&](Entry& entry) { read_piece_option(entry, wanted); });
        fetcher_.next(app, incoming.client, transfer, wanted, incoming.answer<http::Piece>(write_piece));
    }

    void on_cancel(Incoming& incoming, App& app) override {
        fetcher_.cancel(app, incoming.client, incoming.in.u64());
        incoming.call.reply();
    }

    http::Fetcher& fetcher_;
};

} // namespace

std::shared_ptr<Skeleton> http_handlers(http::Fetcher& fetcher) {
    return std::make_shared<HttpHandlers>(fetcher);
}

} // namespace objectcache::bus
