#include "body.hpp"
#include "warm_cache.hpp"

#include <fmt/core.h>
#include <objectcache/response.hpp>

#include <charconv>

namespace objectcache {

int Response::status() const noexcept {
    return body_->answer->head.status;
}

std::string Response::status_line() const {
    const protocol::Head& head = body_->answer->head;
    return fmt::format("{} {} {}", head.version, head.status, head.reason);
}

Headers Response::headers() const {
    Headers headers = body_->answer->head.headers;
    if (!body_->warm_since) return headers;

    const auto passed = std::chrono::duration_cast<std::chrono::seconds>(client::uptime() - *body_->warm_since);
    const std::string age_then = protocol::find_header(headers, "Age").value_or("");
    std::uint32_t age = 0;
    std::from_chars(age_then.data(), age_then.data() + age_then.size(), age);
    protocol::set_header(headers, "Age", std::to_string(age + passed.count()));
    const auto& expires = body_->info.expires;
    const auto left = expires ? std::chrono::duration_cast<Duration>(*expires - Time::clock::now()) : Duration{};
    headers.push_back({"Cache-Status", protocol::hit_status(expires ? std::optional{left} : std::nullopt)});
    return headers;
}

std::optional<std::string> Response::header(std::string_view name) const {
    const bool changes = base::same_name(name, "Age") || base::same_name(name, "Cache-Status");
    return changes ? protocol::find_header(headers(), name)
                   : protocol::find_header(body_->answer->head.headers, name);
}

const std::vector<Cookie>& Response::cookies() const noexcept {
    return body_->answer->cookies;
}

const std::string& Response::url() const noexcept {
    return body_->answer->url;
}

Source Response::source() const noexcept {
    return body_->answer->source;
}

bool Response::stale() const noexcept {
    return body_->answer->stale;
}

} // namespace objectcache
