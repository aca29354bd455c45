#pragma once

#include "http_client/fields.hpp"

namespace objectcache::http {

/// How the end of a response's body is known.
struct Framing {
    std::optional<std::uint64_t> length{}; ///< For HEAD, that of the body which a GET would have.
    bool has_body = true;
    /// Only the end of the connection ends the body, so one that broke off looks whole.
    bool ends_with_connection = false;
    /// Content-Length is no number. libcurl refuses such a header, or reads its first digits.
    bool has_bad_length = false;
    /// libcurl overlooks `length`, and would wait for the end of the connection.
    bool has_hidden_length = false;
};

/// Makes a response's head of the lines that libcurl passes on. It mends what browsers tolerate, so that each
/// header that takes one value has one, Content-Length is true, and the status says whether the body is a part.
class HeadParser {
public:
    /// `origin` is for messages.
    HeadParser(std::string origin, bool asks_head, bool asks_range)
        : origin_{std::move(origin)}, asks_head_{asks_head}, asks_range_{asks_range} {}

    /// Skips interim responses and trailers. Throws for a head that is too large or leaves the body's end in doubt.
    void add_line(std::string_view line);
    /// The connection has ended within the head. A redirect is complete without its empty line.
    void end_early();
    /// Forgets all lines.
    void reset() { *this = HeadParser{origin_, asks_head_, asks_range_}; }

    [[nodiscard]] bool has_begun() const { return size_ != 0; }
    [[nodiscard]] bool is_complete() const { return complete_; }
    // These two need a complete head.
    [[nodiscard]] const Head& head() const { return head_; }
    [[nodiscard]] const Framing& framing() const { return framing_; }

private:
    void read_status(std::string_view text);
    void read_field(std::string_view text);
    void complete();
    void read_framing();
    void mend_status();

    std::string origin_;
    bool asks_head_;
    bool asks_range_;
    Head head_;
    Framing framing_;
    std::size_t size_ = 0;
    bool in_field_ = false; ///< A folded line would continue the last header.
    bool complete_ = false;
};

/// Whether a response has a status that redirects, and a target.
[[nodiscard]] bool is_redirect(const Head& response);

} // namespace objectcache::http
