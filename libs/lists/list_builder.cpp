#include "lists/list_builder.hpp"

#include "base/outcome.hpp"
#include "base/text.hpp"
#include "lists/text.hpp"
#include "protocol/checks.hpp"
#include "protocol/sets.hpp"

#include <fmt/core.h>

namespace objectcache::lists {

void ListBuilder::add(std::size_t line, std::string_view id) {
    if (id.find('\0') != std::string_view::npos) refuse_at(line, "this is binary data, not text");
    if (const auto checked = base::attempt([&] { protocol::check_id(id); }); !checked.ok())
        throw Error{checked.error().code(), fmt::format("line {}: {}{}", line, checked.error().what(),
                                                        base::is_bus_text(id) ? "" : "; save the file as UTF-8")};
    list_.members.emplace_back(id);
}

void ListBuilder::add_url(std::size_t line, std::string_view url, std::string_view remedy) {
    if (!protocol::is_url(url) || url.find_first_of("\t\n") != std::string_view::npos)
        refuse_at(line, fmt::format("{} is not an http:// or https:// URL; {}", base::quote(url), remedy));
    add(line, url);
}

void ListBuilder::skip(std::size_t line) {
    if (skipped_++ == 0) first_skipped_ = line;
}

void ListBuilder::note(std::size_t line, const std::string& text) {
    list_.notes.push_back(fmt::format("line {}: {}", line, text));
}

List ListBuilder::finish() {
    if (skipped_ != 0)
        note(first_skipped_, "left out an entry that names no member" +
                                 (skipped_ > 1 ? fmt::format(", and {} more", skipped_ - 1) : ""));
    return std::move(list_);
}

} // namespace objectcache::lists
