#include "change_notice.hpp"

#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

#include <sstream>

namespace objectcache::server {
namespace {

constexpr int notice_format = 1;
/// The same, and the sets have changed. A server that reads only the first has its devices come back.
constexpr int format_with_sets = 2;
constexpr int format_for_sessions = 3;
constexpr std::size_t longest_text = 6800;

} // namespace

void ChangeNotice::announce(Sql& sql) const {
    if (names.empty() && !tags && !sets && !sessions) return;
    const int format = sessions ? format_for_sessions : sets ? format_with_sets : notice_format;
    auto name = names.begin();
    do {
        std::string text = fmt::format("{} {} {:d} {:d} {}", format, space, published, tags, source);
        while (name != names.end() && text.size() < longest_text)
            text.append(" ") += sync::percent_encode(*name++, "");
        sql.announce(text);
    } while (name != names.end());
}

std::optional<ChangeNotice> ChangeNotice::parse(const std::string& text) {
    std::istringstream words{text};
    int found = 0;
    ChangeNotice notice;
    if (!(words >> found >> notice.space >> notice.published >> notice.tags >> notice.source) ||
        found < notice_format || found > format_for_sessions)
        return std::nullopt;
    notice.sets = found == format_with_sets;
    notice.sessions = found == format_for_sessions;
    for (std::string name; words >> name;) notice.names.push_back(sync::percent_decode(name));
    return notice;
}

} // namespace objectcache::server
