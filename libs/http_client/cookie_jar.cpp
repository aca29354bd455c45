#include "http_client/cookie_jar.hpp"

#include "http_client/dates.hpp"
#include "protocol/limits.hpp"

#include <libpsl.h>

#include <algorithm>
#include <span>

namespace objectcache::http {
namespace {

struct NameAndValue {
    std::string_view name;
    std::string_view value;
};

/// The `name=value` parts between semicolons.
std::vector<NameAndValue> cookie_parts(std::string_view text) {
    std::vector<NameAndValue> parts;
    for (std::size_t end = 0; end != std::string_view::npos; text.remove_prefix(end + 1)) {
        end = text.find(';');
        const std::string_view part = text.substr(0, end);
        const std::size_t mark = std::min(part.find('='), part.size());
        parts.push_back({protocol::trimmed(part.substr(0, mark)),
                         protocol::trimmed(part.substr(std::min(mark + 1, part.size())))});
    }
    return parts;
}

std::string_view default_cookie_path(const Url& url) {
    return url.path().substr(0, std::max<std::size_t>(url.path().rfind('/'), 1));
}

bool may_set_for(const Url& url, const std::string& domain) {
    return domain == url.host ||
           psl_is_cookie_domain_acceptable(psl_builtin(), url.host.c_str(), domain.c_str()) != 0;
}

} // namespace

std::optional<CookieJar::Entry> CookieJar::parse(const Url& url, std::string_view header, Time now) {
    const auto parts = cookie_parts(header);
    const auto is_control = [](unsigned char c) { return (c < ' ' && c != '\t') || c == 0x7f; };
    if (parts[0].name.empty() || header.find('=') > header.find(';') ||
        header.find('=') == std::string_view::npos || std::any_of(header.begin(), header.end(), is_control))
        return std::nullopt;
    Entry entry{url, std::string{header}, std::string{parts[0].name}, std::string{parts[0].value}};
    std::optional<bool> aged;
    for (const auto& [written, value] : std::span{parts}.subspan(1)) {
        const std::string name = base::lower_case(written);
        const auto seconds = parse_digits(value.substr(value.starts_with('-') ? 1 : 0));
        if (name == "secure") entry.secure = true;
        else if (name == "path" && value.starts_with('/')) entry.path = value;
        else if (name == "domain" && !value.empty())
            entry.domain = base::lower_case(value.substr(value.starts_with('.') ? 1 : 0));
        else if (name == "max-age" && seconds) aged = value.starts_with('-') || *seconds == 0;
        else if (name == "expires") entry.expired = parse_date(value, now).value_or(Time::max()) <= now;
    }
    entry.expired = aged.value_or(entry.expired);
    if ((entry.domain && !may_set_for(url, *entry.domain)) || (entry.secure && !url.is_trustworthy()))
        return std::nullopt;
    return entry;
}

std::string_view CookieJar::Entry::path_scope() const {
    return path ? std::string_view{*path} : default_cookie_path(sender);
}

bool CookieJar::Entry::is_for(const Url& url) const {
    const std::string_view scope = path_scope();
    const std::string_view wanted = url.path();
    // Another port is another service. A change of scheme alone keeps the cookie.
    const auto authority = [](const Url& each) {
        return std::string_view{each.origin}.substr(each.origin.find('/'));
    };
    return (domain ? url.host == *domain || url.host.ends_with("." + *domain)
                   : authority(url) == authority(sender)) &&
           wanted.starts_with(scope) && (wanted == scope || scope.ends_with('/') || wanted[scope.size()] == '/') &&
           (!secure || url.is_https() || (!sender.is_https() && url.is_trustworthy()));
}

void CookieJar::receive(const Url& url, const Head& response, Time now) {
    // All of them must fit into the answer, and into the next request.
    std::size_t bytes = 0;
    for (const Cookie& cookie : received_) bytes += cookie.url.size() + cookie.value.size();
    for (const Header& header : response.headers) {
        if (!base::same_name(header.name, "Set-Cookie")) continue;
        if ((bytes += url.without_query().size() + header.value.size()) > 2 * protocol::max_header_bytes) return;
        received_.push_back({std::string{url.without_query()}, header.value});
        auto entry = parse(url, header.value, now);
        if (!entry) continue;
        std::erase_if(entries_, [&](const Entry& old) {
            return old.name == entry->name && old.path_scope() == entry->path_scope() &&
                   old.domain.value_or(old.sender.host) == entry->domain.value_or(url.host);
        });
        entries_.push_back(std::move(*entry));
    }
}

void CookieJar::add_to(Request& request) const {
    std::vector<const Entry*> applying;
    for (const Entry& entry : entries_)
        if (entry.is_for(request.url)) applying.push_back(&entry);
    if (applying.empty()) return;
    std::stable_sort(applying.begin(), applying.end(), [](const Entry* a, const Entry* b) {
        return a->path_scope().size() > b->path_scope().size();
    });

    std::string line;
    const auto append = [&](std::string_view name, std::string_view value) {
        line.append(line.empty() ? "" : "; ").append(name).append("=").append(value);
    };
    for (const Header& header : request.headers) {
        if (!base::same_name(header.name, "Cookie")) continue;
        for (const NameAndValue& own : cookie_parts(header.value))
            if (!own.name.empty() && std::none_of(applying.begin(), applying.end(),
                                                  [&](const Entry* set) { return set->name == own.name; }))
                append(own.name, own.value);
    }
    for (const Entry* entry : applying)
        if (!entry->expired) append(entry->name, entry->value);
    protocol::erase_header(request.headers, "Cookie");
    if (!line.empty()) request.headers.push_back({"Cookie", line});
}

// A jar refuses a cookie whose Domain is not the sender's, and so does not take another host's for this one's.
Headers CookieJar::as_sent_by(const Url& url) const {
    Headers headers;
    for (const Entry& entry : entries_) {
        std::string value = entry.header;
        if (!entry.domain && entry.sender.host != url.host) value.append("; Domain=").append(entry.sender.host);
        if (!entry.path && entry.path_scope() != default_cookie_path(url))
            value.append("; Path=").append(entry.path_scope());
        headers.push_back({"Set-Cookie", std::move(value)});
    }
    return headers;
}

} // namespace objectcache::http
