#include "sync_client/upload.hpp"

#include "sync_protocol/messages.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace objectcache::sync {
namespace {

constexpr std::size_t usual_piece = 256 * base::kib;
constexpr std::size_t smallest_piece = 4 * base::kib;
constexpr unsigned pieces_before_growth = 4;

struct Piece {
    std::string bytes{};
    bool compressed = false;
    std::size_t size = 0; ///< Before compression.
};

Piece read_piece(const UploadFile& file, std::uint64_t offset, std::size_t limit, bool compressing) {
    Piece piece{.size = static_cast<std::size_t>(std::min<std::uint64_t>(limit, file.size - offset))};
    if (file.bytes) {
        piece.bytes = file.bytes->substr(static_cast<std::size_t>(offset), piece.size);
    } else {
        piece.bytes.resize(piece.size);
        if (base::read_at(file.file->get(), piece.bytes, offset) != piece.size)
            throw Error{ErrorCode::Failed, "the file has become shorter during its upload"};
    }
    if (auto packed = compressing ? compress_if_smaller(piece.bytes) : std::nullopt) {
        piece.bytes = std::move(*packed);
        piece.compressed = true;
    }
    return piece;
}

class PieceUpload {
public:
    PieceUpload(system::EventLoop& loop, SendRequest send, UploadFile file, http::RetryPolicy retries,
                ResponseCallback done)
        : loop_{loop}, send_{std::move(send)}, file_{std::move(file)}, retries_{retries}, done_{std::move(done)},
          timer_{loop, [this] { ask_for_offset(); }} {
        ask_for_offset();
    }

private:
    void ask_for_offset() {
        sent_up_to_ = 0;
        call_ = send_({"uploads/" + file_.name}, [this, began = loop_.clock().uptime()](ServerResponse state) {
            round_trip_ = loop_.clock().uptime() - began;
            proceed(std::move(state));
        });
    }

    /// Each answer says how much the server has.
    void proceed(ServerResponse state) {
        const auto size = base::attempt([&] { return decode<UploadState>(state.text()).size; });
        if (!size.ok()) state.error = size.error();
        else if (size.value() < sent_up_to_)
            state.error = Error{ErrorCode::Failed, "the server has not kept a piece of the upload"};
        else offset_ = size.value();
        if (state.error || offset_ >= file_.size) return finish(std::move(state));

        const auto piece = std::make_shared<Piece>();
        const bool compressing = state.head && accepts_compression(*state.head);
        loop_.offload([piece, file = file_, offset = offset_, limit = piece_size_,
                       compressing] { *piece = read_piece(file, offset, limit, compressing); },
                      call_.guard([this, piece](const Result<base::Nothing>& read) {
                          if (read.ok()) send_piece(std::move(*piece));
                          else finish({.error = read.error()});
                      }));
    }

    void send_piece(Piece piece) {
        const std::size_t size = piece.bytes.size();
        // A server that knows no compression would store a PUT's bytes as they are. It refuses a PATCH.
        ServerRequest request{.path = fmt::format("uploads/{}?offset={}", file_.name, offset_),
                              .method = piece.compressed ? "PATCH" : "PUT",
                              .body = {.bytes = std::move(piece.bytes), .size = size},
                              .timeout = std::chrono::minutes{1}};
        if (piece.compressed) request.headers.push_back({"Content-Encoding", content_coding});
        sent_up_to_ = offset_ + piece.size;
        call_ = send_(std::move(request), [this, size, began = loop_.clock().uptime()](ServerResponse response) {
            take_answer(std::move(response), size, loop_.clock().uptime() - began);
        });
    }

    void take_answer(ServerResponse response, std::size_t size, Duration took) {
        // The server's own 413 is about the object, and a proxy's about the piece.
        const bool too_large = response.status == 413 && !is_from_server(*response.head);
        const bool broke_off = !response.head && response.error && response.error->code() == ErrorCode::Offline;
        if ((too_large || broke_off) && size > smallest_piece) {
            piece_size_ = size / 2;
            if (too_large) largest_piece_ = piece_size_;
            in_a_row_ = 0;
            return timer_.start({});
        }
        // A large piece is worth losing only where waiting for answers takes longer than sending.
        const bool waits = round_trip_ > std::chrono::milliseconds{20} && took < 2 * round_trip_;
        if (++in_a_row_ % pieces_before_growth == 0)
            piece_size_ = std::min({2 * piece_size_, largest_piece_, waits ? largest_piece_ : usual_piece});
        proceed(std::move(response));
    }

    void finish(ServerResponse response) {
        // With a 409, the server has another offset by now.
        const bool may_pass =
            response.error && (response.error->code() == ErrorCode::Offline || response.status == 409);
        if (const auto delay = may_pass ? retries_.next_delay(offset_) : std::nullopt) timer_.start(*delay);
        else std::exchange(done_, nullptr)(std::move(response));
    }

    system::EventLoop& loop_;
    SendRequest send_;
    UploadFile file_;
    http::RetryPolicy retries_;
    ResponseCallback done_;
    system::Timer timer_;
    base::Handle call_;
    std::uint64_t offset_ = 0;
    std::uint64_t sent_up_to_ = 0;
    std::size_t piece_size_ = usual_piece;
    std::size_t largest_piece_ = largest_proxied;
    unsigned in_a_row_ = 0; ///< Pieces since one has failed.
    Duration round_trip_{};
};

} // namespace

base::Handle upload(system::EventLoop& loop, SendRequest send, UploadFile file, http::RetryPolicy retries,
                    ResponseCallback done) {
    return base::Handle{
        std::make_shared<PieceUpload>(loop, std::move(send), std::move(file), retries, std::move(done))};
}

} // namespace objectcache::sync
