#include "changes.hpp"

#include "base/outcome.hpp"
#include "base/units.hpp"
#include "bodies.hpp"
#include "checksum/checksum.hpp"
#include "holdings.hpp"
#include "lost_versions.hpp"
#include "objects.hpp"
#include "protocol/checks.hpp"
#include "protocol/tags.hpp"
#include "sessions.hpp"

#include <algorithm>
#include <set>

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

/// Tells a repeated change from another under the same number, which a copied store would send.
std::uint64_t digest_of(const Change& change) {
    return base::checksum(change.data, 2 * change.size + (change.kind == Change::Kind::Put ? 1 : 0)) >> 1U | 1U;
}

/// What is to become of a change. Making it changes nothing.
struct Decision {
    const Change* change = nullptr;
    Outcome outcome{200};
    bool writes = false;
    bool off_base = false; ///< It stands although its base is not the current version.
    std::string name{};
    std::optional<StoredObject> old{};
};

/// For each change whose upload has the content of the object that it is to replace: that object's version.
using UnchangedUploads = std::map<const Change*, Version>;

// Outside the transaction and chunk by chunk, since this takes long. Bodies never change.
UnchangedUploads compare_uploads(Database& database, const User& user, const sync::ChangeList& list) {
    UnchangedUploads unchanged;
    for (const Change& change : list.changes) {
        if (change.upload.empty() || !change.base) continue;
        const auto old = find_object(*database.lease(), user.view, user.view.name_of(change.id));
        if (!old || (old->version == *change.base && !change.restores)) continue;
        const ObjectContent& content = old->content;
        if (content.size != change.size || content.type != change.type || content.tags != change.tags) continue;
        const auto reader = [&](Key body) -> ChunkReader {
            return [&, body](std::uint64_t offset) {
                return body != 0 ? read_chunk(*database.lease(), body, offset)
                                 : content.data.substr(static_cast<std::size_t>(offset));
            };
        };
        const Key upload = find_upload(*database.lease(), {user.key, user.view.own, change.upload}, change.size);
        if (upload != 0 && have_same_bytes(reader(upload), reader(content.body), change.size))
            unchanged[&change] = old->version;
    }
    return unchanged;
}

class ChangeBatch {
public:
    ChangeBatch(Sql& sql, const User& user, const sync::RequestStamp& stamp, std::uint64_t largest_object,
                const UnchangedUploads& unchanged)
        : sql_{sql}, user_{user}, device_{stamp.device}, largest_object_{largest_object},
          unchanged_{unchanged}, writer_{sql, user.view}, recorder_{sql, user, stamp} {}

    /// Applies all of them or none, and adds their outcomes.
    void apply_group(std::span<const Change> group, std::vector<Outcome>& outcomes) {
        std::vector<Decision> decisions;
        std::set<std::string> used;
        for (const Change& change : group) {
            const auto checked = base::attempt([&] {
                check(change, largest_object_);
                if (change.kind != Change::Kind::Invalidate &&
                    (!used.insert("id " + change.id).second ||
                     (!change.upload.empty() && !used.insert("upload " + change.upload).second)))
                    throw Error{ErrorCode::InvalidArgument, "a group names each id and each upload only once"};
            });
            if (checked.ok()) decisions.push_back(decide(change));
            else
                decisions.push_back({&change,
                                     {.status = checked.error().code() == ErrorCode::TooLarge ? 413 : 422,
                                      .message = checked.error().what()}});
        }
        const auto stands = [](const Decision& decision) { return decision.outcome.status == 200; };
        const bool all_stand = std::all_of(decisions.begin(), decisions.end(), stands);
        for (const Decision& decision : decisions)
            outcomes.push_back(all_stand           ? carry_out(decision)
                               : !stands(decision) ? decision.outcome
                                                   : Outcome{sync::group_failed, 0, decision.outcome.current,
                                                             "another change of its group has failed"});
    }

    void finish() { writer_.finish(recorder_.declaration()); }

private:
    [[nodiscard]] bool is_numbered(const Change& change) const { return !device_.empty() && change.number != 0; }
    [[nodiscard]] UploadRow upload_of(const Change& change) const {
        return {user_.key, user_.view.own, change.upload};
    }
    [[nodiscard]] bool is_own(const std::optional<StoredObject>& object) const {
        return object && object->space == user_.view.own;
    }

    Receipt receipt_for(const Change& change, const std::string& name) {
        if (!is_numbered(change)) return {};
        auto row = sql_.first("SELECT number, version FROM receipts WHERE space = $1 AND device = $2 AND name = $3 "
                              "AND (number <> $4 OR digest IN (0, $5))",
                              user_.view.own, device_, name, change.number, digest_of(change));
        return row ? Receipt{row->number<std::uint64_t>(), row->number<Version>()} : Receipt{};
    }

    [[nodiscard]] bool has_no_effect(const Change& change, const std::optional<StoredObject>& old) const {
        if (change.kind == Change::Kind::Remove) return !is_own(old);
        if (!is_own(old)) return false;
        if (change.upload.empty())
            return old->content == ObjectContent{change.type, change.tags, change.size, 0, change.data};
        const auto found = unchanged_.find(&change);
        return found != unchanged_.end() && found->second == old->version;
    }

    LostVersions lost_versions(const Decision& decision) {
        return {sql_, user_.view.own, decision.name,
                is_own(decision.old) ? decision.old->version : removal_of(sql_, user_.view.own, decision.name)};
    }

    Decision decide(const Change& change) {
        Decision decision{&change};
        if (change.kind == Change::Kind::Invalidate) return decision;
        decision.name = user_.view.name_of(change.id);
        decision.old = find_object(sql_, user_.view, decision.name);
        const Version current = decision.old ? decision.old->version : 0;
        const auto with = [&](Outcome outcome) {
            decision.outcome = std::move(outcome);
            return std::move(decision);
        };
        const Receipt receipt = receipt_for(change, decision.name);
        if (receipt.number != 0 && change.number == receipt.number) return with({200, receipt.version, current});
        if (change.number < receipt.number)
            return with({422, 0, current, "a later change of this device has been applied already"});

        const bool follows = receipt.number != 0 && change.since != 0 && receipt.number >= change.since &&
                             receipt.version == current;
        const bool outdated = change.base && *change.base != current && !follows;
        // Only a version of the user's own space can be one that was lost from it.
        decision.off_base =
            outdated && *change.base > sync::other_bytes && is_published(*change.base) == user_.view.publishes();
        // Where there is nothing to change, nothing can be lost.
        if (has_no_effect(change, decision.old)) return with({200, current, current});
        if (outdated) {
            using Verdict = LostVersions::Verdict;
            const Verdict verdict = decision.off_base ? lost_versions(decision).judge(*change.base, change.restores)
                                                      : Verdict::Conflict;
            if (verdict == Verdict::Conflict) return with({409, 0, current, "the object has changed"});
            if (verdict == Verdict::Superseded) return with({200, *change.base, current});
        }
        if (change.kind == Change::Kind::Put && !change.upload.empty() &&
            find_upload(sql_, upload_of(change), change.size) == 0)
            return with({424, 0, current, "there is no open upload of that name and size"});
        decision.writes = true;
        return with({200, 0, current});
    }

    Version write(const Decision& decision) {
        const Change& change = *decision.change;
        if (change.kind == Change::Kind::Remove) return writer_.erase(decision.name, *decision.old);
        ObjectContent content{change.type, change.tags, change.size, 0, change.data};
        if (!change.upload.empty() && (content.body = claim_upload(sql_, upload_of(change), change.size)) == 0)
            throw Error{ErrorCode::Offline, "an upload has expired while its change was applied"};
        return writer_.write(change.id, decision.name, std::move(content), decision.old);
    }

    Outcome carry_out(const Decision& decision) {
        const Change& change = *decision.change;
        Outcome outcome = decision.outcome;
        if (change.kind == Change::Kind::Invalidate) {
            writer_.invalidate(change.id, device_);
            return outcome;
        }
        const bool is_put = change.kind == Change::Kind::Put;
        if (decision.writes) outcome.version = outcome.current = write(decision);
        else if (is_put && !change.upload.empty())
            retire_body(sql_, find_upload(sql_, upload_of(change), change.size));
        const bool in_effect = outcome.version == outcome.current;
        // What a publisher has written is no longer the origin's.
        if (user_.publisher && in_effect) sql_.run("DELETE FROM mirrors WHERE name = $1", decision.name);

        if (!is_put) outcome.position = in_effect ? removal_of(sql_, user_.view.own, decision.name) : 0;
        else if (in_effect || !change.restores) outcome.position = outcome.version;
        if (decision.off_base && in_effect)
            lost_versions(decision).note_descent(*change.base, change.restores ? outcome.position : 0);
        if (is_numbered(change))
            sql_.run("INSERT INTO receipts VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT(space, device, name) "
                     "DO UPDATE SET number = $4, version = $5, time = $6, digest = $7",
                     user_.view.own, device_, decision.name, change.number, outcome.version, now(),
                     digest_of(change));
        recorder_.hold(decision.name, change.id, is_put ? outcome.version : 0);
        return outcome;
    }

    Sql& sql_;
    const User& user_;
    std::string device_;
    std::uint64_t largest_object_;
    const UnchangedUploads& unchanged_;
    SpaceWriter writer_;
    HoldingsRecorder recorder_;
};

/// A change without a group is one of its own.
std::vector<std::span<const Change>> groups_in(std::span<const Change> changes) {
    std::vector<std::span<const Change>> groups;
    std::set<std::uint64_t> numbers;
    while (!changes.empty()) {
        const std::uint64_t number = changes.front().group;
        if (number != 0 && !numbers.insert(number).second)
            throw Error{ErrorCode::InvalidArgument, "the changes of a group must follow each other"};
        std::size_t count = 1;
        while (number != 0 && count < changes.size() && changes[count].group == number) ++count;
        groups.push_back(changes.first(count));
        changes = changes.subspan(count);
    }
    return groups;
}

} // namespace

std::optional<sync::OutcomeList> apply_changes(Database& database, const User& user,
                                               const std::optional<sync::SessionClaim>& session,
                                               const sync::ChangeList& list, std::uint64_t largest_object) {
    const auto groups = groups_in(list.changes);
    const UnchangedUploads unchanged = compare_uploads(database, user, list);
    std::uint64_t highest = 0;
    for (const Change& change : list.changes) highest = std::max(highest, change.number);

    std::optional<sync::OutcomeList> answer;
    const auto sql = database.lease();
    sql->transaction([&] {
        ChangeBatch batch{*sql, user, list.stamp, largest_object, unchanged};
        if (session && !note_sent(*sql, user.key, *session, highest)) return;
        answer.emplace();
        for (const auto group : groups) batch.apply_group(group, answer->outcomes);
        batch.finish();
    });
    return answer;
}

} // namespace objectcache::server
