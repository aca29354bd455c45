#include "xml.hpp"

#include "base/text_file.hpp"

#include <expat.h>
#include <fmt/core.h>
#include <objectcache/error.hpp>

#include <algorithm>
#include <climits>
#include <memory>

namespace objectcache::model::xml {
namespace {

constexpr std::size_t deepest_element = 64;
constexpr std::string_view xml_blanks = " \t\n";

std::size_t line_breaks(std::string_view text) {
    return static_cast<std::size_t>(std::count(text.begin(), text.end(), '\n'));
}

class Reader {
public:
    explicit Reader(std::string_view bytes) {
        for (const std::string& line : base::text_lines(bytes)) text_.append(line).push_back('\n');
        // XML wants its declaration at the very start, and editors and here-documents put blank lines there.
        const std::size_t start = std::min(text_.find_first_not_of(xml_blanks), text_.size());
        skipped_lines_ = line_breaks(std::string_view{text_}.substr(0, start));
        text_.erase(0, start);
        // An editor that saves in another encoding leaves the declaration as it was.
        const bool marked = base::is_utf16(bytes) || bytes.starts_with("\xef\xbb\xbf");
        parser_.reset(XML_ParserCreate(marked ? "UTF-8" : nullptr));
        if (!parser_) throw std::bad_alloc{};
    }

    Node read() {
        if (text_.empty()) throw Error{ErrorCode::InvalidArgument, "line 1: the file is empty"};
        if (text_.size() > INT_MAX) throw Error{ErrorCode::TooLarge, "the file has more than 2 GiB"};
        XML_SetUserData(parser_.get(), this);
        XML_SetElementHandler(parser_.get(), on_start, on_end);
        XML_SetCharacterDataHandler(parser_.get(), on_text);
        XML_SetEntityDeclHandler(parser_.get(), on_entity);
        if (XML_Parse(parser_.get(), text_.data(), static_cast<int>(text_.size()), XML_TRUE) != XML_STATUS_OK)
            throw Error{ErrorCode::InvalidArgument, fmt::format("line {}: {}", line(), cause())};
        return std::move(open_.at(0).children.at(0));
    }

private:
    [[nodiscard]] std::size_t line() const { return skipped_lines_ + XML_GetCurrentLineNumber(parser_.get()); }

    [[nodiscard]] std::string_view here() const {
        const auto offset =
            static_cast<std::size_t>(std::max<XML_Index>(0, XML_GetCurrentByteIndex(parser_.get())));
        return std::string_view{text_}.substr(std::min(offset, text_.size()));
    }

    [[nodiscard]] std::string cause() const {
        if (refusal_ != nullptr) return refusal_;
        const XML_Error code = XML_GetErrorCode(parser_.get());
        const bool foreign = code == XML_ERROR_UNKNOWN_ENCODING || code == XML_ERROR_INCORRECT_ENCODING ||
                             (code == XML_ERROR_INVALID_TOKEN && !here().empty() && (here()[0] & 0x80) != 0);
        return fmt::format("this is not XML: {}{}", XML_ErrorString(code),
                           foreign ? "; save the file as UTF-8, with plain quotation marks" : "");
    }

    void refuse(const char* cause) {
        refusal_ = cause;
        XML_StopParser(parser_.get(), XML_FALSE);
    }

    void start(const char* name, const char** attributes) {
        if (open_.size() > deepest_element) refuse("the elements are nested too deeply");
        Node& node = open_.emplace_back(Node{name, line()});
        // Expat knows only the element's line. Its attributes come in order, each with one quoted value.
        std::string_view tag = here().substr(0, static_cast<std::size_t>(XML_GetCurrentByteCount(parser_.get())));
        std::size_t at = node.line;
        for (; *attributes != nullptr; attributes += 2) {
            const std::size_t opening = std::min(tag.find_first_of("\"'"), tag.size());
            node.attributes.push_back({attributes[0], attributes[1], at + line_breaks(tag.substr(0, opening))});
            const std::size_t end = opening < tag.size() ? tag.find(tag[opening], opening + 1) + 1 : opening;
            at += line_breaks(tag.substr(0, end));
            tag.remove_prefix(end);
        }
    }

    static void on_start(void* self, const char* name, const char** attributes) {
        static_cast<Reader*>(self)->start(name, attributes);
    }

    static void on_end(void* self, const char* /*name*/) {
        auto& open = static_cast<Reader*>(self)->open_;
        open[open.size() - 2].children.push_back(std::move(open.back()));
        open.pop_back();
    }

    static void on_text(void* self, const char* text, int size) {
        auto& reader = *static_cast<Reader*>(self);
        const std::string_view piece{text, static_cast<std::size_t>(size)};
        if (reader.open_.back().text_line == 0 && piece.find_first_not_of(xml_blanks) != std::string_view::npos)
            reader.open_.back().text_line = reader.line();
    }

    static void on_entity(void* self, const char* /*name*/, int /*parameter*/, const char* /*value*/, int /*size*/,
                          const char* /*base*/, const char* /*system*/, const char* /*id*/,
                          const char* /*notation*/) {
        static_cast<Reader*>(self)->refuse("entities cannot be declared");
    }

    std::string text_;
    std::size_t skipped_lines_ = 0;
    std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> parser_{nullptr, XML_ParserFree};
    std::vector<Node> open_{1};
    const char* refusal_ = nullptr;
};

} // namespace

const Attribute* Node::find(std::string_view attribute) const {
    const auto found =
        std::find_if(attributes.begin(), attributes.end(), [&](const Attribute& a) { return a.name == attribute; });
    return found == attributes.end() ? nullptr : &*found;
}

std::string Node::value(std::string_view attribute) const {
    const Attribute* found = find(attribute);
    return found != nullptr ? found->value : "";
}

Node parse(std::string_view bytes) {
    return Reader{bytes}.read();
}

std::string attribute(std::string_view name, std::string_view value) {
    std::string text = fmt::format(" {}=\"", name);
    for (std::size_t i = 0; i < value.size(); ++i) {
        const auto byte = static_cast<unsigned char>(value[i]);
        const auto next = static_cast<unsigned char>(i + 1 < value.size() ? value[i + 1] : '\0');
        if (byte == '&') text += "&amp;";
        else if (byte == '<') text += "&lt;";
        else if (byte == '"') text += "&quot;";
        else if (byte < ' ' || byte == 0x7f) text += fmt::format("&#{};", byte);
        else if (byte == 0xc2 && next < 0xa0) text += fmt::format("&#{};", static_cast<unsigned char>(value[++i]));
        else text += value[i];
    }
    return text + '"';
}

} // namespace objectcache::model::xml
