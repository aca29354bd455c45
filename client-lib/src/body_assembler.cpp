#include "body_assembler.hpp"

#include "protocol/limits.hpp"

#include <objectcache/error.hpp>
#include <sys/stat.h>
#include <unistd.h>

namespace objectcache::client {

void Piece::read(const std::function<void(std::string_view)>& take) const {
    if (!bytes.empty()) take(bytes);
    std::string buffer;
    for (std::uint64_t done = 0; file && done < length; done += buffer.size()) {
        buffer.resize(static_cast<std::size_t>(std::min<std::uint64_t>(length - done, 256 * base::kib)));
        if (base::read_at(file.get(), buffer, offset + done) != buffer.size())
            throw Error{ErrorCode::Failed, "the response's file was cut short"};
        take(buffer);
    }
}

void BodyAssembler::add(Piece piece) {
    if (piece.size() == 0) return;
    // All pieces of one response that are in a file are in the same one, and follow each other.
    if (piece.file && size_ == 0) {
        if (borrowed_.file) borrowed_.length += piece.length;
        else borrowed_ = std::move(piece);
        return;
    }
    const auto take = [this](std::string_view bytes) { append(bytes); };
    std::exchange(borrowed_, {}).read(take);
    piece.read(take);
}

void BodyAssembler::append(std::string_view bytes) {
    size_ += bytes.size();
    if (size_ <= protocol::max_inline_bytes) {
        bytes_ += bytes;
        return;
    }
    if (!spool_) spool_ = base::make_spool();
    base::write_all(spool_.get(), std::exchange(bytes_, {}), "write a temporary file");
    base::write_all(spool_.get(), bytes, "write a temporary file");
}

void BodyAssembler::finish(Body& body, std::uint64_t largest_in_memory) {
    struct stat file {};
    if (borrowed_.length > largest_in_memory && ::fstat(borrowed_.file.get(), &file) == 0 &&
        static_cast<std::uint64_t>(file.st_size) == borrowed_.length) {
        body.info.size = borrowed_.length;
        body.file = std::move(borrowed_.file);
        return;
    }
    borrowed_.read([this](std::string_view bytes) { append(bytes); });
    if (spool_) ::lseek(spool_.get(), 0, SEEK_SET);
    body.info.size = size_;
    body.bytes = std::move(bytes_);
    body.file = std::move(spool_);
}

} // namespace objectcache::client
