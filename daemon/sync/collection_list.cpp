#include "sync/collection_list.hpp"

#include "base/units.hpp"
#include "protocol/checks.hpp"
#include "sync_protocol/lines.hpp"

#include <fmt/core.h>

namespace objectcache::sync {
namespace {

/// Starts the cursor of a server of the first release, which is a version.
constexpr std::string_view polled_mark = "after ";

} // namespace

CollectionList::CollectionList(ServerClient& client, Declaration& declaration, Replica& replica,
                               store::Outbox& outbox, const store::Seal& seal)
    : client_{client}, declaration_{declaration}, replica_{replica}, outbox_{outbox}, seal_{seal} {}

std::optional<store::CollectionMember> CollectionList::find(const std::string& id) const {
    return outbox_.members().find(replica_.app().key(), id);
}

std::vector<store::CollectionMember> CollectionList::page(const std::string& after, std::size_t limit) const {
    return outbox_.members().page(replica_.app().key(), after, limit);
}

bool CollectionList::check_rules() {
    const rules::RuleSet& rules = replica_.app().rules();
    prefix_ = replica_.sends_changes() ? rules.replicated_prefix() : std::nullopt;
    const std::string signature = rules.sync_signature();
    const std::string digest = signature.empty() ? "" : seal_.digest(signature);
    const store::SyncProgress& progress = declaration_.progress();
    const bool other_server = client_.has_session() && !progress.cursor.empty() &&
                              progress.cursor.starts_with(polled_mark) != client_.is_first_release();
    if (progress.rules == digest && !other_server) {
        size_ = outbox_.members().count(replica_.app().key());
        return false;
    }
    start_afresh(digest);
    return true;
}

void CollectionList::start_afresh(const std::string& rules) {
    outbox_.transaction([&] {
        outbox_.members().erase_all(replica_.app().key());
        declaration_.update([&](store::SyncProgress& progress) {
            progress.rules = rules;
            progress.cursor.clear();
            progress.listed = false;
        });
    });
    size_ = 0;
    emptied.emit();
}

std::string CollectionList::stream_parameters() const {
    if (!prefix_ || client_.is_first_release()) return "";
    return fmt::format("&feed={}&prefix={}", percent_encode(declaration_.progress().cursor, "&#+="),
                       percent_encode(*prefix_, "&#+="));
}

bool CollectionList::take(const ChangeFeed& feed) {
    if (feed.reset && !declaration_.progress().cursor.empty()) {
        start_afresh(std::string{declaration_.progress().rules});
        return false;
    }
    base::check_count("bytes in the feed's cursor", feed.cursor.size(), 4 * base::kib);
    save(feed.objects, feed.cursor, !feed.more, feed.position);
    return true;
}

void CollectionList::save(const std::vector<ListedObject>& objects, const std::string& cursor, bool at_end,
                          Version position) {
    std::vector<ObjectVersion> members;
    std::int64_t growth = 0;
    // The list goes first. What a crash then leaves undone in the store is found by comparing the two.
    outbox_.transaction([&] {
        for (const ListedObject& object : objects) {
            protocol::check_id(object.id);
            if (!replica_.rules_for(object.id).replicates()) continue;
            growth += outbox_.members().save(replica_.app().key(), {object.id, object.version, object.size});
            members.push_back({object.id, object.version});
        }
        declaration_.update([&](store::SyncProgress& progress) {
            progress.cursor = cursor;
            progress.listed = progress.listed || at_end;
        });
    });
    size_ += static_cast<std::uint64_t>(growth);
    replica_.use([&] {
        for (const ObjectVersion& member : members) {
            // A copy that is newer than this page may have been written since the removal.
            const auto record = member.version == 0 ? replica_.find(member.id) : std::nullopt;
            const Version held = version_held(record);
            if (declaration_.progress().owns(held) && held > position) replica_.outdate(*record, false);
            else if (member.version == 0) replica_.apply_report(member);
            listed.emit(member);
        }
    });
    changed.emit();
}

void CollectionList::correct(const store::CollectionMember& member) {
    int growth = 0;
    outbox_.transaction([&] { growth = outbox_.members().save(replica_.app().key(), member); });
    size_ += static_cast<std::uint64_t>(growth);
}

base::Handle CollectionList::poll(base::Done<base::Nothing> done) {
    const auto step = std::make_shared<base::Handle>();
    poll_page(*step, done);
    return base::Handle{step};
}

void CollectionList::poll_page(base::Handle& step, const base::Done<base::Nothing>& done) {
    const std::string cursor = declaration_.progress().cursor;
    const auto after = static_cast<Version>(
        cursor.starts_with(polled_mark) ? base::parse_integer(cursor.substr(polled_mark.size())) : 0);
    step = client_.send(
        {fmt::format("objects?after={}", after)}, [this, &step, done, after](const ServerResponse& response) {
            const auto more = base::attempt([&] {
                const auto feed = decode<Feed>(response.text());
                std::vector<ListedObject> objects;
                for (const ObjectVersion& object : feed.objects) objects.push_back({object.id, object.version});
                const Version reached = std::max(after, objects.empty() ? 0 : objects.back().version);
                save(objects, fmt::format("{}{}", polled_mark, reached), !feed.more, reached);
                if (feed.more && reached > after) poll_page(step, done);
                return feed.more && reached > after;
            });
            if (!more.ok()) done(more.error());
            else if (!more.value()) done(base::Nothing{});
        });
}

} // namespace objectcache::sync
