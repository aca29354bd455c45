#include "reads.hpp"

#include "base/text.hpp"
#include "holdings.hpp"
#include "objects.hpp"
#include "protocol/checks.hpp"

#include <objectcache/error.hpp>

// A change that commits while a holding is being recorded may be looked up before the holding shows.
// So both functions compare the versions once more, after their commit.

namespace objectcache::server {

using sync::ObjectVersion;

sync::RemoteObjectList read_objects(Sql& sql, const User& user, const sync::Holdings& held) {
    sync::RemoteObjectList answer;
    std::vector<std::string> names;
    for (const ObjectVersion& object : held.objects) {
        const auto stored = find_object(sql, user.view, names.emplace_back(user.view.name_of(object.id)));
        if (!stored) answer.objects.push_back({404});
        else if (stored->version == object.version) answer.objects.push_back({304, stored->version});
        else {
            const ObjectContent& c = stored->content;
            answer.objects.push_back(
                {200, stored->version, c.type, c.tags, c.size, c.body != 0 ? std::to_string(c.body) : "", c.data});
        }
    }
    // The answer may get lost, so a device that holds an older version is listed with that.
    const auto version_held = [&](std::size_t i) {
        return held.objects[i].version != 0 ? held.objects[i].version : answer.objects[i].version;
    };
    std::vector<std::size_t> listed;
    for (std::size_t i = 0; i < names.size(); ++i)
        if (version_held(i) != 0) listed.push_back(i);
    if (listed.empty() || held.stamp.declaration.empty()) return answer;

    sql.transaction([&] {
        HoldingsRecorder recorder{sql, user, held.stamp};
        for (const std::size_t i : listed) recorder.hold(names[i], held.objects[i].id, version_held(i));
    });
    ChangeNotice missed{user.view.own, user.publisher};
    for (const std::size_t i : listed)
        if (version_of(sql, user.view, names[i]) != answer.objects[i].version) missed.names.push_back(names[i]);
    if (!missed.names.empty()) sql.transaction([&] { missed.announce(sql); });
    return answer;
}

sync::Report record_holdings(Sql& sql, const User& user, const sync::Holdings& held, Duration window) {
    check_handle("declaration", held.stamp.declaration);
    std::vector<std::string> names;
    for (const ObjectVersion& object : held.objects) {
        protocol::check_id(object.id);
        names.push_back(user.view.name_of(object.id));
    }
    sql.transaction([&] {
        HoldingsRecorder recorder{sql, user, held.stamp};
        for (std::size_t i = 0; i < names.size(); ++i)
            recorder.hold(names[i], held.objects[i].id, held.objects[i].version);
        if (held.complete) recorder.complete(window);
    });

    sync::Report report;
    for (std::size_t i = 0; i < names.size(); ++i) {
        const ObjectVersion& object = held.objects[i];
        const Version current = object.version != 0 ? version_of(sql, user.view, names[i]) : 0;
        if (current != object.version && (current != 0 || object.version != sync::other_bytes))
            report.objects.push_back({object.id, current});
    }
    return report;
}

} // namespace objectcache::server
