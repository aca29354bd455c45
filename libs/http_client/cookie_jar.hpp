#pragma once

#include "http_client/request.hpp"

namespace objectcache::http {

/// The cookies that servers set during one fetch, with their scopes as in RFC 6265.
class CookieJar {
public:
    /// Takes the Set-Cookie headers of a response from `url`.
    void receive(const Url& url, const Head& response, Time now);
    /// Puts those that are for its URL into a request's Cookie header, in place of any with the same names.
    void add_to(Request& request) const;

    [[nodiscard]] const std::vector<Cookie>& received() const { return received_; }
    /// Set-Cookie headers that have the same effect as those so far, if they seem to come from `url`.
    [[nodiscard]] Headers as_sent_by(const Url& url) const;

private:
    struct Entry {
        Url sender{};
        std::string header{};
        std::string name{};
        std::string value{};
        std::optional<std::string> domain{}; ///< Without one, it is for the sender's host and port only.
        std::optional<std::string> path{};
        bool secure = false;
        bool expired = false;

        [[nodiscard]] std::string_view path_scope() const;
        [[nodiscard]] bool is_for(const Url& url) const;
    };

    [[nodiscard]] static std::optional<Entry> parse(const Url& url, std::string_view header, Time now);

    std::vector<Cookie> received_;
    std::vector<Entry> entries_; ///< Oldest first.
};

} // namespace objectcache::http
