#pragma once

// Server-sent events, as the HTML standard defines them.

#include <functional>
#include <string>
#include <string_view>

namespace objectcache::sync {

/// A comment, which readers pass over.
inline constexpr std::string_view heartbeat_text = ":\n\n";

/// `json` is one line, with its line end.
[[nodiscard]] std::string event_text(std::string_view name, std::string_view json = "{}\n");

class EventReader {
public:
    using Handler = std::function<void(const std::string& name, const std::string& data)>;

    /// Takes the stream in pieces of any size. Throws TooLarge for an event that does not end.
    void feed(std::string_view bytes, const Handler& handle);

private:
    void take_line(const Handler& handle);

    std::string line_;
    std::string name_;
    std::string data_;
    bool after_cr_ = false;
};

} // namespace objectcache::sync
