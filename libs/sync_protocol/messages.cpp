#include "sync_protocol/messages.hpp"

#include "protocol/names.hpp"

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include <algorithm>
#include <array>

namespace objectcache::sync {
namespace {

using Json = nlohmann::json;

constexpr int deepest = 8;
constexpr std::size_t most_values = 200'000;
/// All that a double holds exactly, and so any language's JSON.
constexpr std::uint64_t largest_number = std::uint64_t{1} << 53U;

constexpr std::array<std::string_view, 3> names_of(Change::Kind /*kind*/) {
    return {"put", "remove", "invalidate"};
}
constexpr std::array<std::string_view, 3> names_of(Request::Kind /*kind*/) {
    return {"hit", "miss", "write"};
}

/// Calls `each(name, field)` for the fields of any message, or part of one.
template <class Each, class Some>
void fields(Each&& each, Some& m) {
    using T = std::remove_const_t<Some>;
    if constexpr (requires { m.stamp; }) {
        each("device", m.stamp.device);
        each("declaration", m.stamp.declaration);
        each("serial", m.stamp.serial);
    }
    if constexpr (std::is_same_v<T, ObjectVersion>) {
        each("id", m.id);
        each("version", m.version);
    } else if constexpr (std::is_same_v<T, Change>) {
        each("kind", m.kind);
        each("id", m.id);
        each("number", m.number);
        each("since", m.since);
        each("base", m.base);
        each("type", m.type);
        each("tags", m.tags);
        each("size", m.size);
        each("upload", m.upload);
        each("group", m.group);
        each("restores", m.restores);
    } else if constexpr (std::is_same_v<T, ChangeList>) {
        each("changes", m.changes);
        each("upload", m.upload);
    } else if constexpr (std::is_same_v<T, SessionRequest>) {
        each("run", m.run);
        each("previous_run", m.previous_run);
        each("sent", m.sent);
        each("user", m.user);
        each("position", m.position);
        each("lineage", m.lineage);
    } else if constexpr (std::is_same_v<T, Session>) {
        each("user", m.user);
        each("name", m.name);
        each("database", m.database);
        each("publisher", m.publisher);
        each("position", m.position);
        each("lineage", m.lineage);
        each("fork", m.fork);
        each("previous_intact", m.previous_intact);
        each("name_taken", m.name_taken);
    } else if constexpr (std::is_same_v<T, ListedObject>) {
        each("id", m.id);
        each("version", m.version);
        each("size", m.size);
        each("published", m.published);
    } else if constexpr (std::is_same_v<T, ChangeFeed>) {
        each("objects", m.objects);
        each("cursor", m.cursor);
        each("more", m.more);
        each("reset", m.reset);
        each("remaining", m.remaining);
        each("position", m.position);
    } else if constexpr (std::is_same_v<T, IdList>) {
        each("objects", m.objects);
        each("more", m.more);
    } else if constexpr (std::is_same_v<T, Outcome>) {
        each("status", m.status);
        each("version", m.version);
        each("current", m.current);
        each("message", m.message);
        each("retry_after", m.retry_after);
        each("position", m.position);
    } else if constexpr (std::is_same_v<T, OutcomeList>) {
        each("outcomes", m.outcomes);
    } else if constexpr (std::is_same_v<T, Holdings>) {
        each("objects", m.objects);
        each("complete", m.complete);
        each("broadcast", m.broadcast);
    } else if constexpr (std::is_same_v<T, Report> || std::is_same_v<T, OutlineList>) {
        each("objects", m.objects);
    } else if constexpr (std::is_same_v<T, RemoteObjectList>) {
        each("objects", m.objects);
        each("broadcast", m.terms);
    } else if constexpr (std::is_same_v<T, BroadcastTerms>) {
        each("group", m.group);
        each("source", m.source);
        each("channel", m.channel);
        each("content_key", m.content_key);
        each("signing_key", m.signing_key);
        each("cycle", m.cycle);
        each("buckets", m.buckets);
        each("segments", m.segments);
        each("patience", m.patience);
        each("rate", m.rate);
    } else if constexpr (std::is_same_v<T, Want>) {
        each("id", m.id);
        each("version", m.version);
        each("piece", m.piece);
        each("count", m.count);
        each("buckets", m.buckets);
        each("again", m.again);
    } else if constexpr (std::is_same_v<T, WantList>) {
        each("channel", m.channel);
        each("objects", m.objects);
    } else if constexpr (std::is_same_v<T, RemoteObject>) {
        each("status", m.status);
        each("version", m.version);
        each("type", m.type);
        each("tags", m.tags);
        each("size", m.size);
        each("body", m.body);
        each("broadcast", m.broadcast);
        each("message", m.message);
    } else if constexpr (std::is_same_v<T, Feed>) {
        each("objects", m.objects);
        each("more", m.more);
    } else if constexpr (std::is_same_v<T, Request>) {
        each("kind", m.kind);
        each("id", m.id);
        each("count", m.count);
        each("time_ms", m.time);
    } else if constexpr (std::is_same_v<T, RequestList>) {
        each("device", m.device);
        each("requests", m.requests);
    } else if constexpr (std::is_same_v<T, Hello>) {
        each("heartbeat_ms", m.heartbeat_ms);
    } else if constexpr (std::is_same_v<T, TagInvalidation>) {
        each("tags", m.tags);
        each("all", m.all);
        each("cursor", m.cursor);
    } else if constexpr (std::is_same_v<T, UploadState>) {
        each("size", m.size);
    } else if constexpr (std::is_same_v<T, OriginRule>) {
        each("prefix", m.prefix);
        each("url", m.url);
        each("refresh_ms", m.refresh_ms);
    } else if constexpr (std::is_same_v<T, OriginList>) {
        each("origins", m.origins);
    } else if constexpr (std::is_same_v<T, SetsChanged>) {
        each("mark", m.mark);
    } else if constexpr (std::is_same_v<T, SetList>) {
        each("mark", m.mark);
        each("roles", m.roles);
        each("sets", m.sets);
        each("rankings", m.rankings);
    } else if constexpr (std::is_same_v<T, SetPage>) {
        each("version", m.version);
        each("ids", m.ids);
        each("next", m.next);
    } else if constexpr (std::is_same_v<T, SetEdit>) {
        each("add", m.add);
        each("remove", m.remove);
        each("clear", m.clear);
    } else if constexpr (std::is_same_v<T, SetOutcome>) {
        each("removed", m.removed);
        each("unpublished", m.unpublished);
    } else if constexpr (std::is_same_v<T, Outline>) {
        each("id", m.id);
        each("version", m.version);
        each("size", m.size);
        each("chance", m.chance);
    } else {
        static_assert(std::is_same_v<T, Problem>);
        each("error", m.error);
    }
}

bool is_attached(const Change& change) {
    return change.kind == Change::Kind::Put && change.upload.empty();
}
bool is_attached(const RemoteObject& copy) {
    return copy.status == 200 && copy.body.empty() && !copy.broadcast;
}

template <class T>
concept List = std::is_same_v<T, std::vector<typename T::value_type>>;

struct Writer {
    std::string attached;

    template <class T>
    Json write(const T& value) {
        if constexpr (std::is_arithmetic_v<T> || std::is_same_v<T, std::string>) {
            return value;
        } else if constexpr (std::is_enum_v<T>) {
            return names_of(value).at(static_cast<std::size_t>(value));
        } else if constexpr (std::is_same_v<T, Time>) {
            return std::max<std::int64_t>(value.time_since_epoch().count(), 0);
        } else if constexpr (std::is_same_v<T, std::optional<Version>>) {
            return value ? Json(*value) : Json();
        } else if constexpr (std::is_same_v<T, std::optional<BroadcastTerms>>) {
            return value ? write(*value) : Json();
        } else if constexpr (List<T>) {
            Json array = Json::array();
            for (const auto& item : value) array.push_back(write(item));
            return array;
        } else {
            Json object = Json::object();
            fields(
                [&](const char* name, const auto& field) {
                    Json json = write(field);
                    const bool blank = json.is_null() ||
                                       (json.is_string() && json.get_ref<const std::string&>().empty()) ||
                                       json == false;
                    if (!blank) object[name] = std::move(json);
                },
                value);
            if constexpr (requires { value.data; })
                if (is_attached(value)) attached += value.data;
            return object;
        }
    }
};

[[noreturn]] void refuse(const char* name, std::string_view expected) {
    throw Error{ErrorCode::InvalidArgument, fmt::format("'{}' must be {}", name, expected)};
}

std::uint64_t read_number(const Json& json, const char* name, std::uint64_t largest) {
    if (!json.is_number_unsigned() || json.get<std::uint64_t>() > largest)
        refuse(name, fmt::format("a whole number from 0 to {}", largest));
    return json.get<std::uint64_t>();
}

struct Reader {
    std::string_view attached;

    template <class T>
    void read(const Json& json, const char* name, T& value) {
        if constexpr (std::is_same_v<T, bool>) {
            if (!json.is_boolean()) refuse(name, "true or false");
            value = json.get<bool>();
        } else if constexpr (std::is_same_v<T, int>) {
            value = static_cast<int>(read_number(json, name, 999));
        } else if constexpr (std::is_same_v<T, std::uint64_t> || std::is_same_v<T, std::optional<Version>>) {
            value = read_number(json, name, largest_number);
        } else if constexpr (std::is_same_v<T, Time>) {
            value = Time{Duration{static_cast<std::int64_t>(read_number(json, name, largest_number))}};
        } else if constexpr (std::is_same_v<T, std::string>) {
            if (!json.is_string()) refuse(name, "a string");
            value = json.get<std::string>();
        } else if constexpr (std::is_enum_v<T>) {
            const auto names = names_of(value);
            const auto found =
                std::find(names.begin(), names.end(), json.is_string() ? json.get<std::string>() : "");
            if (found == names.end()) refuse(name, fmt::format("{}, {} or {}", names[0], names[1], names[2]));
            value = static_cast<T>(found - names.begin());
        } else if constexpr (std::is_same_v<T, std::optional<BroadcastTerms>>) {
            read(json, name, value.emplace());
        } else if constexpr (List<T>) {
            if (!json.is_array()) refuse(name, "an array");
            base::check_count(fmt::format("items in '{}'", name), json.size(), most_items);
            for (const Json& item : json) read(item, name, value.emplace_back());
        } else {
            if (!json.is_object()) refuse(name, "an object");
            fields(
                [&](const char* key, auto& field) {
                    if (const auto found = json.find(key); found != json.end() && !found->is_null())
                        read(*found, key, field);
                },
                value);
            if constexpr (requires { value.data; })
                if (is_attached(value)) value.data = take(value.size);
        }
    }

    std::string_view take(std::uint64_t size) {
        if (size > attached.size()) refuse("size", "no more than the bytes that follow the first line");
        const std::string_view taken = attached.substr(0, static_cast<std::size_t>(size));
        attached.remove_prefix(taken.size());
        return taken;
    }
};

Json parse(std::string_view text) {
    std::size_t values = 0;
    const auto within_limits = [&](int depth, Json::parse_event_t, Json&) {
        if (depth > deepest || ++values > most_values)
            throw Error{ErrorCode::TooLarge, "the message's JSON is too deep, or has too many values"};
        return true;
    };
    try {
        return Json::parse(text, within_limits);
    } catch (const Json::exception& error) {
        const std::string_view cause = error.what();
        throw Error{ErrorCode::InvalidArgument,
                    "the message is no JSON: " + base::printable(cause.substr(cause.find("] ") + 2, 200))};
    }
}

} // namespace

template <class Message>
std::string encode(const Message& message) {
    Writer writer;
    const Json json = writer.write(message);
    return json.dump(-1, ' ', false, Json::error_handler_t::replace) + "\n" + writer.attached;
}

template <class Message>
Message decode(std::string_view text) {
    // Without bodies, the JSON may take as many lines as it likes.
    constexpr bool has_bodies = std::is_same_v<Message, ChangeList> || std::is_same_v<Message, RemoteObjectList>;
    const std::size_t end = has_bodies ? std::min(text.find('\n'), text.size()) : text.size();
    Reader reader{text.substr(std::min(end + 1, text.size()))};
    Message message;
    reader.read(parse(text.substr(0, end)), "the message", message);
    if (!reader.attached.empty())
        throw Error{ErrorCode::InvalidArgument,
                    fmt::format("{} more bytes follow than the sizes add up to", reader.attached.size())};
    return message;
}

#define OBJECTCACHE_MESSAGE(Message)                                                                               \
    template std::string encode(const Message&);                                                                   \
    template Message decode<Message>(std::string_view)

OBJECTCACHE_MESSAGE(BroadcastTerms);
OBJECTCACHE_MESSAGE(ChangeFeed);
OBJECTCACHE_MESSAGE(ChangeList);
OBJECTCACHE_MESSAGE(RemoteObjectList);
OBJECTCACHE_MESSAGE(Feed);
OBJECTCACHE_MESSAGE(Hello);
OBJECTCACHE_MESSAGE(Holdings);
OBJECTCACHE_MESSAGE(IdList);
OBJECTCACHE_MESSAGE(OriginList);
OBJECTCACHE_MESSAGE(OriginRule);
OBJECTCACHE_MESSAGE(Outcome);
OBJECTCACHE_MESSAGE(OutcomeList);
OBJECTCACHE_MESSAGE(OutlineList);
OBJECTCACHE_MESSAGE(Problem);
OBJECTCACHE_MESSAGE(Report);
OBJECTCACHE_MESSAGE(RequestList);
OBJECTCACHE_MESSAGE(Session);
OBJECTCACHE_MESSAGE(SessionRequest);
OBJECTCACHE_MESSAGE(SetEdit);
OBJECTCACHE_MESSAGE(SetList);
OBJECTCACHE_MESSAGE(SetsChanged);
OBJECTCACHE_MESSAGE(SetOutcome);
OBJECTCACHE_MESSAGE(SetPage);
OBJECTCACHE_MESSAGE(TagInvalidation);
OBJECTCACHE_MESSAGE(UploadState);
OBJECTCACHE_MESSAGE(WantList);

} // namespace objectcache::sync
