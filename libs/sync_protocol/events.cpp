#include "sync_protocol/events.hpp"

#include "base/text.hpp"
#include "sync_protocol/messages.hpp"

#include <utility>

namespace objectcache::sync {

std::string event_text(std::string_view name, std::string_view json) {
    return std::string{"event: "}.append(name).append("\ndata: ").append(json).append("\n");
}

void EventReader::feed(std::string_view bytes, const Handler& handle) {
    while (!bytes.empty()) {
        if (std::exchange(after_cr_, false) && bytes.front() == '\n') {
            bytes.remove_prefix(1);
            continue;
        }
        const std::size_t end = bytes.find_first_of("\r\n");
        line_ += bytes.substr(0, end);
        base::check_count("bytes in one event", line_.size() + data_.size(), largest_response);
        if (end == std::string_view::npos) return;
        after_cr_ = bytes[end] == '\r';
        bytes.remove_prefix(end + 1);
        take_line(handle);
    }
}

void EventReader::take_line(const Handler& handle) {
    const std::string line = std::exchange(line_, {});
    if (line.empty()) {
        const std::string name = std::exchange(name_, {});
        if (const std::string data = std::exchange(data_, {}); !data.empty()) handle(name, data);
        return;
    }
    const std::string_view field = std::string_view{line}.substr(0, line.find(':'));
    std::string_view value = std::string_view{line}.substr(std::min(field.size() + 1, line.size()));
    if (value.starts_with(' ')) value.remove_prefix(1);
    if (field == "event") name_ = value;
    else if (field == "data") data_.append(value).push_back('\n');
}

} // namespace objectcache::sync
