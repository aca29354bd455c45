#include "lists/opml.hpp"

#include "base/outcome.hpp"
#include "base/text.hpp"
#include "base/text_file.hpp"
#include "lists/list_builder.hpp"
#include "lists/table.hpp"

#include <expat.h>
#include <fmt/core.h>

#include <algorithm>
#include <map>
#include <memory>

namespace objectcache::lists {
namespace {

/// The name in a leading `&name;`, or nothing.
std::string_view entity_at(std::string_view text) {
    const std::size_t end = text.substr(0, 12).find_first_of("; =&\"'<", 1);
    return end != std::string_view::npos && text[end] == ';' ? text.substr(1, end - 1) : std::string_view{};
}

/// Many exporters write `&` as it is, or use HTML's entities in titles.
std::string with_ampersands_escaped(std::string_view text) {
    std::string escaped;
    for (std::size_t at = 0; at < text.size(); ++at) {
        escaped += text[at];
        if (text[at] != '&') continue;
        const std::string_view name = entity_at(text.substr(at));
        if (!name.starts_with('#') && !is_one_of(name, {"amp", "lt", "gt", "quot", "apos"})) escaped += "amp;";
    }
    return escaped;
}

std::string declared_encoding(std::string_view text) {
    std::string_view rest = text.starts_with("<?xml") ? text.substr(0, text.find('>')) : "";
    rest.remove_prefix(std::min(rest.find("encoding"), rest.size()));
    rest.remove_prefix(std::min(rest.find_first_of("\"'"), rest.size()));
    return rest.empty() ? "" : base::lower_case(rest.substr(1, rest.find(rest[0], 1) - 1));
}

std::string refusal_of_root(const std::string& name) {
    if (is_one_of(name, {"rss", "feed", "rdf:rdf"}))
        return "the file is an RSS or Atom feed, not a list of feeds; give the feed's URL, or list its enclosures";
    const std::string kind = name == "html"                       ? "an HTML page"
                             : name == "netscape-bookmark-file-1" ? "a browser's HTML bookmarks"
                             : name == "playlist"                 ? "an XSPF playlist"
                             : name == "urlset"                   ? "a sitemap"
                                                : "XML or HTML with the root " + base::quote(name);
    return "the file is " + kind + ", not OPML; give a list with one member on each line, CSV, OPML or M3U";
}

class OpmlReader {
public:
    OpmlReader(std::string_view bytes, const Lines& lines) {
        if (!parser_) throw std::bad_alloc{};
        // XML wants its declaration at the very start.
        for (const std::string& line : lines) {
            if (!text_.empty()) text_.append(line).push_back('\n');
            else if (without_comment(line).empty()) ++skipped_lines_;
            else text_.append(without_space(line)).push_back('\n');
        }
        decode(base::is_utf16(bytes));
        declares_entities_ = text_.find("<!ENTITY") != std::string::npos;
        if (!declares_entities_) text_ = with_ampersands_escaped(text_);
    }

    List read() {
        // Expat does not get as far as the root of HTML.
        const std::string start = base::lower_case(text_.substr(0, 40));
        for (const char* type : {"html", "netscape-bookmark-file-1"})
            if (start.starts_with(std::string{"<!doctype "} + type))
                refuse_at(skipped_lines_ + 1, refusal_of_root(type));
        XML_SetUserData(parser_.get(), this);
        XML_SetElementHandler(parser_.get(), on_start, on_end);
        // With an external DTD, Expat would drop an unknown entity from an attribute without a word.
        if (declares_entities_) XML_SetNotStandaloneHandler(parser_.get(), [](void*) { return 0; });
        const XML_Status status = XML_Parse(parser_.get(), text_.data(), static_cast<int>(text_.size()), XML_TRUE);
        if (failure_) throw Error{*failure_};
        if (status != XML_STATUS_OK)
            refuse_at(line(), fmt::format("the file is not well-formed OPML: {}",
                                          XML_ErrorString(XML_GetErrorCode(parser_.get()))));
        return list_.finish();
    }

private:
    /// An editor that saves in another encoding leaves the declaration as it was, so valid UTF-8 is taken as that.
    void decode(bool is_converted) {
        if (is_converted || base::is_bus_text(text_)) return;
        const std::string declared = declared_encoding(text_);
        auto converted =
            declared.empty() || declared.starts_with("utf") ? std::nullopt : base::to_utf8(text_, declared);
        knows_encoding_ = converted.has_value();
        if (converted) text_ = std::move(*converted);
        else
            std::replace_if(
                text_.begin(), text_.end(), [](char c) { return (c & 0x80) != 0; }, unknown_character);
    }

    [[nodiscard]] std::size_t line() const { return skipped_lines_ + XML_GetCurrentLineNumber(parser_.get()); }

    void add(std::string url) {
        if (!knows_encoding_ && url.find(unknown_character) != std::string::npos)
            refuse_at(line(), "a URL is not in the encoding that the file declares; save the file as UTF-8");
        for (std::size_t at = 0; (at = url.find('&', at)) != std::string::npos; ++at)
            if (!entity_at(std::string_view{url}.substr(at)).empty())
                refuse_at(line(), base::quote(url) + " has an entity that is unknown or escaped twice");
        if (url.starts_with("feed://")) url.replace(0, 4, "http");
        else if (url.starts_with("feed:")) url.erase(0, 5);
        list_.add_url(line(), url, "correct or remove the outline");
    }

    void start(const std::string& name, const char** pairs) {
        if (++depth_ == 1 && name != "opml") refuse_at(line(), refusal_of_root(name));
        if (name != "outline" || comment_depth_ != 0) return;
        std::map<std::string, std::string> attributes;
        for (; *pairs != nullptr; pairs += 2) attributes[base::lower_case(pairs[0])] = without_space(pairs[1]);
        const std::string type = base::lower_case(attributes["type"]);
        const bool is_feed = is_one_of(type, {"rss", "atom"});
        if (base::same_name(attributes["iscomment"], "true")) comment_depth_ = depth_;
        else if (!attributes["xmlurl"].empty()) add(attributes["xmlurl"]);
        else if (type == "include")
            refuse_at(line(), "the outline includes " + base::quote(attributes["url"]) +
                                  "; download that file, and give it instead");
        else if (!attributes["url"].empty() && (is_feed || is_one_of(type, {"", "link", "audio"})))
            add(attributes["url"]);
        else if (is_feed || !attributes["url"].empty() || !attributes["htmlurl"].empty()) list_.skip(line());
    }

    static void on_start(void* self, const char* name, const char** attributes) {
        auto& reader = *static_cast<OpmlReader*>(self);
        const auto outcome = base::attempt([&] { reader.start(base::lower_case(name), attributes); });
        if (outcome.ok()) return;
        reader.failure_ = outcome.error();
        XML_StopParser(reader.parser_.get(), XML_FALSE);
    }

    static void on_end(void* self, const char* /*name*/) {
        auto& reader = *static_cast<OpmlReader*>(self);
        if (reader.depth_-- == reader.comment_depth_) reader.comment_depth_ = 0;
    }

    /// Stands for each byte outside ASCII while the encoding is not known. It does no harm in a title.
    static constexpr char unknown_character = '\x7f';

    std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_{XML_ParserCreate("UTF-8"), XML_ParserFree};
    std::string text_;
    std::size_t skipped_lines_ = 0;
    bool knows_encoding_ = true;
    bool declares_entities_ = false;
    std::size_t depth_ = 0;
    std::size_t comment_depth_ = 0; ///< Of the outline that is commented out, with all below it; or 0.
    ListBuilder list_;
    std::optional<Error> failure_;
};

} // namespace

List read_opml(std::string_view bytes, const Lines& lines) {
    return OpmlReader{bytes, lines}.read();
}

} // namespace objectcache::lists
