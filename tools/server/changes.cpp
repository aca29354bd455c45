#include "changes.hpp"

#include "base/outcome.hpp"
#include "base/units.hpp"
#include "bodies.hpp"
#include "holdings.hpp"
#include "objects.hpp"
#include "protocol/checks.hpp"
#include "protocol/tags.hpp"

namespace objectcache::server {
namespace {

using sync::Change;
using sync::Outcome;

struct Receipt {
    std::uint64_t number = 0;
    Version version = 0;
};

void check(const Change& change, std::uint64_t largest_object) {
    if (change.kind == Change::Kind::Invalidate) protocol::check_tags({change.id});
    else protocol::check_put(change.id, {.type = change.type, .tags = change.tags});
    if (change.kind != Change::Kind::Put) return;
    if (change.size > largest_object)
        throw Error{ErrorCode::TooLarge, "the server takes objects of up to " + base::format_size(largest_object)};
    if (!change.upload.empty()) check_handle("upload", change.upload);
    else base::check_count("attached bytes per object; use an upload", change.data.size(), sync::largest_attached);
}

class ChangeBatch {
public:
    ChangeBatch(Sql& sql, const User& user, const sync::RequestStamp& stamp)
        : sql_{sql}, user_{user}, device_{stamp.device}, writer_{sql, user.view}, recorder_{sql, user, stamp} {}

    Outcome apply(const Change& change) {
        if (change.kind == Change::Kind::Invalidate) {
            writer_.invalidate(change.id, device_);
            return {200};
        }
        const std::string name = user_.view.name_of(change.id);
        const bool numbered = !device_.empty() && change.number != 0;
        const Outcome outcome = decide(change, name, numbered ? receipt_for(name) : Receipt{});
        if (outcome.status != 200) return outcome;
        if (numbered)
            sql_.run("INSERT INTO receipts VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT(space, device, name) "
                     "DO UPDATE SET number = $4, version = $5, time = $6",
                     user_.view.own, device_, name, change.number, outcome.version, now());
        recorder_.hold(name, change.id, change.kind == Change::Kind::Put ? outcome.version : 0);
        return outcome;
    }

    void finish() { writer_.finish(recorder_.declaration()); }

private:
    Receipt receipt_for(const std::string& name) {
        auto row = sql_.first("SELECT number, version FROM receipts WHERE space = $1 AND device = $2 AND name = $3",
                              user_.view.own, device_, name);
        return row ? Receipt{row->number<std::uint64_t>(), row->number<Version>()} : Receipt{};
    }

    Outcome decide(const Change& change, const std::string& name, const Receipt& receipt) {
        const auto old = find_object(sql_, user_.view, name);
        const Version current = old ? old->version : 0;
        if (receipt.number != 0 && change.number == receipt.number) return {200, receipt.version, current};
        if (change.number < receipt.number)
            return {422, 0, current, "a later change of this device has been applied already"};

        const bool own = old && old->space == user_.view.own;
        const bool removal = change.kind == Change::Kind::Remove;
        ObjectContent content{change.type, change.tags, change.size, 0, change.data};
        // Where there is nothing to change, nothing can be lost.
        const bool idle = removal ? !own : own && change.upload.empty() && old->content == content;
        const bool follows = receipt.number != 0 && change.since != 0 && receipt.number >= change.since &&
                             receipt.version == current;
        if (change.base && *change.base != current && !follows && !idle)
            return {409, 0, current, "the object has changed"};

        if (!removal && !change.upload.empty()) {
            content.body = claim_upload(sql_, {user_.key, user_.view.own, change.upload}, change.size);
            if (content.body == 0) return {424, 0, current, "there is no open upload of that name and size"};
        }
        // What a publisher has written is no longer the origin's.
        if (user_.publisher) sql_.run("DELETE FROM mirrors WHERE name = $1", name);
        const Version version = !removal ? writer_.write(change.id, name, std::move(content), old)
                                : old    ? writer_.erase(name, *old)
                                         : 0;
        return {200, version, version};
    }

    Sql& sql_;
    const User& user_;
    std::string device_;
    SpaceWriter writer_;
    HoldingsRecorder recorder_;
};

} // namespace

sync::OutcomeList apply_changes(Sql& sql, const User& user, const sync::ChangeList& list,
                                std::uint64_t largest_object) {
    sync::OutcomeList answer;
    sql.transaction([&] {
        ChangeBatch batch{sql, user, list.stamp};
        for (const Change& change : list.changes) {
            const auto checked = base::attempt([&] { check(change, largest_object); });
            if (checked.ok()) answer.outcomes.push_back(batch.apply(change));
            else
                answer.outcomes.push_back({.status = checked.error().code() == ErrorCode::TooLarge ? 413 : 422,
                                           .message = checked.error().what()});
        }
        batch.finish();
    });
    return answer;
}

} // namespace objectcache::server
