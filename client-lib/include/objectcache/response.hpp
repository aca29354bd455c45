#pragma once

#include <objectcache/http.hpp>
#include <objectcache/object.hpp>

#include <functional>
#include <stop_token>

namespace objectcache {

/// The final response of a fetch, whatever its status. Copies are cheap, and safe to use from any thread.
class OBJECTCACHE_API Response {
public:
    explicit Response(std::shared_ptr<const client::Body> body) noexcept : body_{std::move(body)} {}

    [[nodiscard]] int status() const noexcept;
    [[nodiscard]] bool ok() const noexcept { return status() >= 200 && status() < 300; }
    /// Such as "HTTP/1.1 200 OK".
    [[nodiscard]] std::string status_line() const;
    /// They describe the decoded body, and end with this cache's Cache-Status.
    [[nodiscard]] Headers headers() const;
    /// All values of that name, joined with commas.
    [[nodiscard]] std::optional<std::string> header(std::string_view name) const;
    /// The cookies that servers have set during this fetch, redirects included, for the app's jar. Unlike the
    /// headers of a stored response, it never has old ones.
    [[nodiscard]] const std::vector<Cookie>& cookies() const noexcept;
    /// After redirects, and as the cache spells it.
    [[nodiscard]] const std::string& url() const noexcept;

    [[nodiscard]] Source source() const noexcept;
    /// Whether its lifetime was over, and the server has not confirmed it.
    [[nodiscard]] bool stale() const noexcept;

    /// Its `info().stored` says whether the response is in the cache; if so, `info()` has its id and level.
    [[nodiscard]] Object body() const noexcept { return Object{body_}; }
    /// Valid while any copy of the response lives.
    [[nodiscard]] std::string_view text() const { return body().text(); }

private:
    std::shared_ptr<const client::Body> body_;
};

/// Follows a fetch while it runs. All of it is optional. What a callback throws ends the fetch.
struct OBJECTCACHE_EXTENSIBLE FetchObserver {
    /// Before any of the body; the response's own is still empty.
    std::function<void(const Response&)> on_head{};
    /// Takes the body as it arrives, in constant memory. The response's own then stays empty.
    std::function<void(std::string_view piece)> on_data{};
    std::function<void(std::uint64_t received, std::optional<std::uint64_t> total)> on_progress{};
    /// Makes the fetch fail at once, from any thread. Others that wait for the same response go on.
    std::stop_token stop{};
};

} // namespace objectcache
