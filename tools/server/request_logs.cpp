#include "request_logs.hpp"

#include "base/text.hpp"
#include "holdings.hpp"
#include "objects.hpp"
#include "prediction/sequences.hpp"
#include "protocol/checks.hpp"

#include <algorithm>
#include <map>

namespace objectcache::server {
namespace {

constexpr std::size_t remembered_reads = 4000;
/// How many of the device's last reads prompt guesses.
constexpr std::size_t context_reads = 3;
constexpr std::size_t most_offers = 16;

} // namespace

bool record_requests(Sql& sql, const User& user, const sync::RequestList& list) {
    check_handle("device", list.device);
    std::vector<Key> spaces;
    for (const Request& request : list.requests) {
        protocol::check_id(request.id);
        const bool ranks = request.kind != Request::Kind::Write &&
                           is_published(version_of(sql, user.view, user.view.name_of(request.id)));
        spaces.push_back(ranks ? user.view.published : 0);
    }
    sql.transaction([&] {
        const Time received = now();
        for (std::size_t place = 0; place < spaces.size(); ++place) {
            const Request& request = list.requests[place];
            sql.run("INSERT INTO requests VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)", user.key, received,
                    list.device, request.time, request.kind, request.count, request.id, place, spaces[place]);
        }
    });
    return std::find(spaces.begin(), spaces.end(), user.view.published) != spaces.end();
}

sync::OutlineList predict(Sql& sql, const User& user, std::string_view device) {
    std::map<std::string, std::vector<std::string>, std::less<>> logs; // By device, newest first.
    for (Row& row : sql.run("SELECT device, id FROM requests WHERE owner = $1 AND kind != $2 ORDER BY received "
                            "DESC, place DESC LIMIT $3",
                            user.key, Request::Kind::Write, remembered_reads)) {
        auto& log = logs[row.bytes()];
        log.push_back(row.bytes());
    }
    const auto own = logs.find(device);
    if (own == logs.end()) return {};

    prediction::Sequences sequences{SIZE_MAX};
    for (const auto& [name, log] : logs) {
        sequences.interrupt();
        std::for_each(log.rbegin(), log.rend(), [&](const std::string& id) { sequences.learn(id, 0); });
    }
    const std::span last = std::span{own->second}.first(std::min(own->second.size(), context_reads));
    std::map<std::string, double> chances;
    for (const std::string& id : last)
        for (const prediction::Prediction& guess : sequences.after(id))
            chances[guess.key] = std::max(chances[guess.key], guess.chance);

    sync::OutlineList offers;
    for (const auto& [id, chance] : chances) {
        sync::Outline offer = outline_of(sql, user.view, id);
        offer.chance = static_cast<int>(100 * chance);
        if (offer.version != 0 && std::find(last.begin(), last.end(), id) == last.end())
            offers.objects.push_back(std::move(offer));
    }
    std::stable_sort(offers.objects.begin(), offers.objects.end(),
                     [](const sync::Outline& a, const sync::Outline& b) { return a.chance > b.chance; });
    offers.objects.resize(std::min(offers.objects.size(), most_offers));
    return offers;
}

} // namespace objectcache::server
