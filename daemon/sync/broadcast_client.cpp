#include "sync/broadcast_client.hpp"

namespace objectcache::sync {

using broadcast::MulticastSource;

BroadcastClient::BroadcastClient(system::EventLoop& loop, cache::App& app, ServerClient& client,
                                 transfer::Engine& engine, transfer::SpoolFactory spools)
    : app_{app}, client_{client}, engine_{engine}, spools_{spools},
      receiver_{loop,
                {[this](const WantList& list) { request(list); },
                 [this](const broadcast::Entry& entry) { updated.emit(entry); }}} {}

// A group is part of the private network.
bool BroadcastClient::is_allowed() const {
    const auto route = base::attempt([&] { return client_.route(); });
    return route.ok() && route.value().access == http::Access::All;
}

void BroadcastClient::follow(const BroadcastTerms& terms) {
    if (!terms.channel.empty() && is_allowed()) receiver_.follow(terms);
}

void BroadcastClient::note_report(const ObjectVersion& report) {
    MulticastSource* source = receiver_.find(report.id);
    if (source != nullptr && (report.version == 0 || report.version > source->object().version))
        source->fail({ErrorCode::Conflict, "the object has changed"});
}

transfer::Subscription BroadcastClient::receive(const cache::Put& put, std::uint64_t size,
                                                transfer::Priority priority, system::Action on_progress) {
    for (const transfer::Subscription& early : early_) {
        const auto& object = early.source<MulticastSource>().object();
        if (object.id == put.id && object.version == put.remote && object.size == size && !early->error())
            return early.share(priority, std::move(on_progress));
    }
    return start(put, size, false, priority, std::move(on_progress));
}

base::Handle BroadcastClient::receive_early(const broadcast::Entry& update) {
    const MulticastSource* under_way = receiver_.find(update.id);
    if (under_way != nullptr && under_way->object().version >= update.version) return {};
    const auto place = early_.insert(early_.end(), start({.id = update.id, .remote = update.version}, update.size,
                                                         true, transfer::Priority::Background, [] {}));
    return base::Handle::calling([this, place] { early_.erase(place); });
}

transfer::Subscription BroadcastClient::start(const cache::Put& put, std::uint64_t size, bool announced,
                                              transfer::Priority priority, system::Action on_progress) {
    if (MulticastSource* other = receiver_.find(put.id))
        other->fail({ErrorCode::Conflict, "the object has changed"});
    auto source = std::make_unique<MulticastSource>(spools_.make(app_, put, size),
                                                    broadcast::Carousel::Object{put.id, put.remote, size});
    receiver_.add(*source, announced);
    return engine_.start({app_.key(), MulticastSource::queue, put.id, nullptr, std::move(source)}, priority,
                         std::move(on_progress));
}

void BroadcastClient::request(const WantList& list) {
    const auto fail_refused = [this, wants = list.objects](const ServerResponse& response) {
        const auto refused = base::attempt([&] { return decode<Report>(response.text()).objects; });
        for (const Want& want : wants) {
            const auto is_it = [&](const ObjectVersion& object) { return object.id == want.id; };
            MulticastSource* source = receiver_.find(want.id);
            if (source != nullptr && source->object().version == want.version &&
                (!refused.ok() || std::any_of(refused.value().begin(), refused.value().end(), is_it)))
                source->fail({ErrorCode::Offline, "the server will not broadcast it"});
        }
    };
    requests_.add([&](auto done) { return client_.send(ServerRequest::post("broadcast", encode(list)), done); },
                  fail_refused);
}

} // namespace objectcache::sync
