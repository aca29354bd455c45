#include "http_client/url.hpp"

#include "base/text.hpp"
#include "http_client/access.hpp"
#include "protocol/http.hpp"
#include "protocol/limits.hpp"
#include "protocol/variants.hpp"

#include <curl/curl.h>
#include <fmt/core.h>
#include <idn2.h>
#include <objectcache/error.hpp>

#include <memory>

namespace objectcache::http {
namespace {

[[noreturn]] void refuse(const std::string& cause) {
    throw Error{ErrorCode::InvalidArgument, "the URL " + cause};
}

std::string escaped(std::string_view text) {
    std::string out;
    for (const char c : text) {
        const auto byte = static_cast<unsigned char>(c);
        if (byte <= ' ' || byte >= 0x7f) out += fmt::format("%{:02X}", byte);
        else out += c;
    }
    return out;
}

// libcurl would convert an international name by the locale, which a service does not have.
std::string ascii_host(const std::string& host) {
    if (escaped(host) == host) return base::lower_case(host);
    char* ascii = nullptr;
    const int code =
        idn2_to_ascii_8z(host.c_str(), &ascii, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL | IDN2_USE_STD3_ASCII_RULES);
    const std::unique_ptr<char, void (*)(void*)> owned{ascii, idn2_free};
    return code == IDN2_OK ? ascii : "";
}

/// In a reference from a server, tabs do not count, other control characters are data, and a backslash before the
/// query is a slash.
std::string as_browsers_read(std::string_view reference) {
    const std::size_t query = reference.find('?');
    std::string out;
    for (std::size_t i = 0; i < reference.size(); ++i) {
        const char c = reference[i];
        if (c == '\\' && i < query) out += '/';
        else if (static_cast<unsigned char>(c) >= ' ') out += c;
        else if (c != '\t') out += escaped({&c, 1});
    }
    return out;
}

class Parser {
public:
    /// A second call takes a reference, relative to the first.
    void read(std::string_view text) {
        text = protocol::trimmed(text.substr(0, text.find('#')));
        for (const char c : text)
            if (static_cast<unsigned char>(c) < ' ') refuse("holds a control character");
        // libcurl would write a space in a query as +, and in a reference escape the host too.
        const std::size_t slashes = text.find("//");
        const bool has_host = slashes != std::string_view::npos && slashes == text.find_first_of("/?");
        const std::size_t path = has_host ? std::min(text.find_first_of("/?", slashes + 2), text.size()) : 0;
        const std::string whole = std::string{text.substr(0, path)} + escaped(text.substr(path));
        if (whole.empty() && started_) return;

        const CURLUcode code = curl_url_set(handle_.get(), CURLUPART_URL, whole.c_str(), CURLU_NON_SUPPORT_SCHEME);
        const std::string scheme = code == CURLUE_OK ? part(CURLUPART_SCHEME) : "";
        if (code != CURLUE_OK && (has_host || started_))
            refuse(std::string{"is malformed: "} + curl_url_strerror(code));
        if ((scheme != "http" && scheme != "https") || !(has_host || started_))
            refuse("must start with http:// or https://");
        started_ = true;
        has_query_ = whole.find('?') != std::string::npos;
    }

    [[nodiscard]] Url url() const {
        if (!part(CURLUPART_USER).empty() || !part(CURLUPART_PASSWORD).empty())
            refuse("holds a user name or password, which would be stored; send an Authorization header instead");
        Url url;
        url.host = ascii_host(part(CURLUPART_HOST));
        if (url.host.empty()) refuse("has no usable host name");
        const std::string port = part(CURLUPART_PORT, CURLU_NO_DEFAULT_PORT);
        const std::string query = part(CURLUPART_QUERY);
        url.origin = part(CURLUPART_SCHEME) + "://" + url.host + (port.empty() ? "" : ":" + port);
        url.text = url.origin + part(CURLUPART_PATH) + (has_query_ ? "?" + query : "");
        if (url.host.starts_with('[')) url.host = url.host.substr(1, url.host.size() - 2);
        base::check_text("URL", url.text, protocol::max_id_bytes - protocol::variant_suffix_size);
        return url;
    }

private:
    [[nodiscard]] std::string part(CURLUPart which, unsigned flags = 0) const {
        char* text = nullptr;
        curl_url_get(handle_.get(), which, &text, flags);
        const std::unique_ptr<char, void (*)(void*)> owned{text, curl_free};
        return text != nullptr ? text : "";
    }

    std::unique_ptr<CURLU, void (*)(CURLU*)> handle_{curl_url(), curl_url_cleanup};
    bool started_ = false;
    bool has_query_ = false; ///< Also an empty one, which libcurl does not tell from none.
};

} // namespace

Url Url::parse(std::string_view text) {
    Parser parser;
    parser.read(text);
    return parser.url();
}

Url Url::resolve(std::string_view reference) const {
    Parser parser;
    parser.read(text);
    parser.read(as_browsers_read(reference));
    return parser.url();
}

bool Url::is_trustworthy() const {
    return is_https() || scope_of(host) == Scope::Loopback;
}

} // namespace objectcache::http
