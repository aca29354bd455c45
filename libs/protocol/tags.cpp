#include "protocol/tags.hpp"

#include "base/text.hpp"
#include "protocol/limits.hpp"

#include <objectcache/error.hpp>

#include <algorithm>
#include <map>
#include <set>

namespace objectcache::protocol {

void check_tags(const std::vector<std::string>& tags) {
    base::check_count("tags", tags.size(), max_tags);
    for (const std::string& tag : tags) {
        base::check_text("tag", tag, max_tag_bytes);
        const auto refuse = [&](const char* cause) {
            throw Error{ErrorCode::InvalidArgument,
                        "the tag " + base::quote(tag) + cause + "; write Index/element/..."};
        };
        const auto parts = tag_parts(tag);
        if (parts.front() == tag_joker) refuse(" has a joker for its index name");
        if (std::find(parts.begin(), parts.end(), "") != parts.end()) refuse(" has an empty part");
        if (std::any_of(tag.begin(), tag.end(), [](unsigned char c) { return c < ' '; }))
            refuse(" has a control character");
    }
}

std::vector<std::string_view> tag_parts(std::string_view tag) {
    std::vector<std::string_view> parts;
    for (std::size_t slash = tag.find('/'); slash != std::string_view::npos; slash = tag.find('/')) {
        parts.push_back(tag.substr(0, slash));
        tag.remove_prefix(slash + 1);
    }
    parts.push_back(tag);
    return parts;
}

bool tags_match(std::string_view left, std::string_view right) {
    const auto ours = tag_parts(left);
    const auto theirs = tag_parts(right);
    for (std::size_t i = 0; i < std::min(ours.size(), theirs.size()); ++i)
        if (ours[i] != theirs[i] && ours[i] != tag_joker && theirs[i] != tag_joker) return false;
    return true;
}

bool any_tags_match(const std::vector<std::string>& left, const std::vector<std::string>& right) {
    for (const std::string& ours : left)
        for (const std::string& theirs : right)
            if (tags_match(ours, theirs)) return true;
    return false;
}

std::vector<std::string> widen_tags(std::vector<std::string> tags) {
    std::map<std::string, std::set<std::string>> indexes;
    std::size_t count = 0;
    for (const std::string& tag : tags) count += indexes[tag.substr(0, tag.find('/'))].insert(tag).second ? 1U : 0U;
    while (count > std::max(max_tags, indexes.size())) {
        auto& most = std::max_element(indexes.begin(), indexes.end(), [](const auto& a, const auto& b) {
                         return a.second.size() < b.second.size();
                     })->second;
        std::set<std::string> shorter;
        for (const std::string& tag : most) shorter.insert(tag.substr(0, tag.rfind('/')));
        count -= most.size() - shorter.size();
        most = std::move(shorter);
    }
    tags.clear();
    for (const auto& index : indexes) tags.insert(tags.end(), index.second.begin(), index.second.end());
    return tags;
}

std::string join_tags(const std::vector<std::string>& tags) {
    std::string joined;
    for (const std::string& tag : tags) joined.append(tag).push_back('\n');
    return joined;
}

std::vector<std::string> split_tags(std::string_view joined) {
    std::vector<std::string> tags;
    for (std::size_t end = joined.find('\n'); end != std::string_view::npos; end = joined.find('\n')) {
        tags.emplace_back(joined.substr(0, end));
        joined.remove_prefix(end + 1);
    }
    return tags;
}

} // namespace objectcache::protocol
