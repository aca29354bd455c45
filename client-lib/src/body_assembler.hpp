#pragma once

#include "body.hpp"

#include <functional>

namespace objectcache::client {

/// A part of a response's body, as the daemon hands it out.
struct Piece {
    std::string_view bytes{};
    base::Descriptor file{}; ///< In place of `bytes`.
    std::uint64_t offset = 0;
    std::uint64_t length = 0;

    [[nodiscard]] std::uint64_t size() const { return file ? length : bytes.size(); }
    /// Passes it on in portions of bounded size.
    void read(const std::function<void(std::string_view)>& take) const;
};

/// Puts pieces together. A body that the daemon has in a file stays there; any other is kept in
/// memory or, if it is large, in a temporary file.
class BodyAssembler {
public:
    void add(Piece piece);
    /// `largest_in_memory` is the size up to which even a file's content is copied.
    void finish(Body& body, std::uint64_t largest_in_memory);

private:
    void append(std::string_view bytes);

    Piece borrowed_;
    std::string bytes_;
    base::Descriptor spool_;
    std::uint64_t size_ = 0;
};

} // namespace objectcache::client
