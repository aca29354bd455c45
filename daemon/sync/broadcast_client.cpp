#include "sync/broadcast_client.hpp"

#include "sync/session.hpp"

namespace objectcache::sync {

using broadcast::MulticastSource;

BroadcastClient::BroadcastClient(SyncSession& link, const system::Clock& clock)
    : link_{link}, receiver_{link.loop(),
                             clock,
                             {[this](const WantList& list) { request(list); },
                              [this](const broadcast::Entry& entry) { take_update(entry); }}} {}

// A group is part of the private network.
bool BroadcastClient::is_allowed() const {
    const auto route = base::attempt([&] { return link_.channel().route(); });
    return route.ok() && route.value().access == http::Access::All;
}

void BroadcastClient::tune(const BroadcastTerms& terms) {
    if (!terms.channel.empty() && is_allowed()) receiver_.tune(terms);
}

std::shared_ptr<MulticastSource> BroadcastClient::receive(const cache::Put& put, std::uint64_t size,
                                                          bool announced) {
    auto reception = receiver_.find(put.id);
    if (reception && reception->object().version == put.remote && reception->object().size == size)
        return reception;
    if (reception) reception->fail({ErrorCode::Conflict, "the object has changed"});
    reception = std::make_shared<MulticastSource>(link_.loop(), link_.service(), link_.app(), put, size);
    receiver_.add(reception, announced);
    return reception;
}

void BroadcastClient::note(const ObjectVersion& report) {
    if (const auto reception = receiver_.find(report.id);
        reception && (report.version == 0 || report.version > reception->object().version))
        reception->fail({ErrorCode::Conflict, "the object has changed"});
}

void BroadcastClient::request(const WantList& list) {
    link_.ask(ServerRequest::post("broadcast", encode(list)),
              link_.guarded([this, wants = list.objects](const ServerResponse& reply) {
                  const auto refused = base::attempt([&] { return decode<Report>(reply.text()).objects; });
                  for (const Want& want : wants) {
                      const auto is_it = [&](const ObjectVersion& object) { return object.id == want.id; };
                      const auto reception = receiver_.find(want.id);
                      if (reception && reception->object().version == want.version &&
                          (!refused.ok() || std::any_of(refused.value().begin(), refused.value().end(), is_it)))
                          reception->fail({ErrorCode::Offline, "the server will not broadcast it"});
                  }
              }));
}

void BroadcastClient::take_update(const broadcast::Entry& entry) {
    cache::App& app = link_.app();
    if (!link_.shares(entry.id) || link_.outbox().find(app.key(), entry.id)) return;
    const auto record = link_.service().store().use([&] { return link_.find(entry.id); });
    // A user's own object has an even version, and hides the published one.
    if (record && (record->sync_state != store::SyncState::Copy || record->remote % 2 == 0 ||
                   record->remote >= entry.version))
        return;
    app.admissions.note_version(entry.id, app.rules().options_for(entry.id), entry.version);
    if (record) link_.use([&] { link_.service().changes().outdate(*record, false); });

    const auto remote_version = link_.outbox().remote_versions().find(app.key(), entry.id);
    const auto under_way = receiver_.find(entry.id);
    if (!remote_version || remote_version->refetch == store::RemoteVersion::Refetch::None ||
        (under_way && under_way->object().version >= entry.version))
        return;
    // Its buckets are taken at once, while the server is asked for its type and tags, and so to report on it.
    const auto reception = receive({.id = entry.id, .remote = entry.version}, entry.size, true);
    link_.receiver().get(entry.id, {Need::For::Cache}, [reception](const Result<FetchResult>&) {});
}

} // namespace objectcache::sync
