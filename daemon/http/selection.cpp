#include "http/selection.hpp"

#include "base/packing.hpp"

#include <algorithm>

namespace objectcache::http {
namespace {

/// With nothing around the commas of a list. Credentials are no lists, and stay as they are.
std::optional<std::string> normal_value(const Request& request, const std::string& name) {
    auto value = find_header(request.headers, name);
    if (!value || name == "authorization" || name == "cookie") return value;
    std::string normal;
    for (const std::string_view member : split_list(*value)) normal.append(member).push_back(',');
    return normal;
}

std::string digest_of(const Request& request, const std::vector<std::string>& names, const store::Seal& seal) {
    std::string values;
    for (const std::string& name : names) base::Packer{values}(name, normal_value(request, name));
    return seal.digest(values);
}

struct Language {
    std::string name;
    std::string weight; ///< Four digits.
};

/// The best first; among equals, in the order given.
std::vector<Language> languages_in(std::string_view list) {
    std::vector<Language> languages;
    for (const std::string_view member : split_list(list)) {
        std::string text = base::lower_case(member);
        std::erase_if(text, [](char c) { return c == ' ' || c == '\t'; });
        const std::size_t mark = text.find(";q=");
        std::string weight = mark == std::string::npos ? "1" : text.substr(mark + 3);
        std::erase(weight, '.');
        weight.resize(4, '0');
        languages.push_back({text.substr(0, mark), weight});
    }
    std::stable_sort(languages.begin(), languages.end(),
                     [](const Language& a, const Language& b) { return a.weight > b.weight; });
    return languages;
}

bool languages_match(std::string_view stored, std::string_view wanted, const Head& response) {
    auto left = languages_in(stored);
    auto right = languages_in(wanted);
    const auto content = tokens_in(response.headers, "Content-Language");
    if (content.size() == 1 && !right.empty() && right[0].name == content[0] && right[0].weight != "0000")
        return true;
    // The order means nothing by the RFC; but servers that name their choice often take the first.
    if (content.empty())
        for (auto* list : {&left, &right})
            std::sort(list->begin(), list->end(),
                      [](const Language& a, const Language& b) { return a.name < b.name; });
    return std::equal(
        left.begin(), left.end(), right.begin(), right.end(),
        [](const Language& a, const Language& b) { return a.name == b.name && a.weight == b.weight; });
}

} // namespace

Selection Selection::of(const Request& request, const Head& response, const store::Seal& seal) {
    Selection selection{tokens_in(response.headers, "Vary")};
    auto& names = selection.names;
    if (!Directives::of(response.headers).is_public) {
        names.emplace_back("authorization");
        if (request.has("Cookie")) names.emplace_back("cookie");
    }
    if (!request.account.empty())
        for (const char* name : {"authorization", "cookie"}) std::erase(names, name);
    // Decoded content suits every caller.
    if (!find_header(response.headers, "Content-Encoding")) std::erase(names, "accept-encoding");
    if (std::erase(names, "accept-language") != 0)
        selection.languages = find_header(request.headers, "Accept-Language").value_or("");
    std::sort(names.begin(), names.end());
    names.erase(std::unique(names.begin(), names.end()), names.end());
    selection.digest = digest_of(request, names, seal);
    return selection;
}

bool Selection::matches(const Request& request, const Head& response, const store::Seal& seal) const {
    return has_coding_for(request) && digest == digest_of(request, names, seal) &&
           (!languages ||
            languages_match(*languages, find_header(request.headers, "Accept-Language").value_or(""), response));
}

} // namespace objectcache::http
