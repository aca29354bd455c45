#include "hoard/open_predictions.hpp"

#include "base/sizes.hpp"
#include "protocol/variants.hpp"

namespace objectcache::hoard {
namespace {

std::optional<store::Set> predicted_set(const AppSets& sets) {
    return sets.find(protocol::predicted_key, false);
}

} // namespace

OpenPredictions::OpenPredictions(cache::ObjectStore& store, AppSets& sets, const HoardPolicy& policy,
                                 const PrefetchAdmission& admission)
    : store_{store}, sets_{sets}, policy_{policy}, admission_{admission} {
    base::best_effort("read an app's prefetch credit", [&] {
        if (const std::string packed = sets.read(AppSets::Note::PrefetchCredit); !packed.empty())
            credit_.unpack(packed);
    });
    if (const auto set = predicted_set(sets))
        for (const store::Member& member : sets.storage().page(*set, store::Sets::Listing::Named, 0, 1024))
            credit_.reopen(member.id, member.size);
}

Duration OpenPredictions::now() const {
    return store_.use([&] { return store_.now(); }).time_since_epoch();
}

std::uint64_t OpenPredictions::allowance_left() const {
    return credit_.left_of(*policy_.profile().settings().allowance, now());
}

PredictionStatus OpenPredictions::status() const {
    PredictionStatus status = credit_.totals();
    status.allowance_left = allowance_left();
    return status;
}

bool OpenPredictions::is_affordable(const PredictedFetch& fetch) const {
    const std::uint64_t room = admission_.room();
    const bool likely = fetch.target.request ? credit_.accepts(fetch.prediction, room)
                                             : credit_.accepts_from_server(fetch.prediction, room);
    return likely && !credit_.is_open(fetch.target.id) && fetch.target.size < allowance_left();
}

std::optional<std::uint64_t> OpenPredictions::open(const PrefetchTarget& target, Usage others) {
    store::Sets& storage = sets_.storage();
    storage.transaction([&] {
        if (!predicted_set(sets_))
            storage.change(sets_.create(false), [](store::Set& set) {
                set.name = protocol::predicted_key;
                set.level = level::popular;
            });
        storage.add(*predicted_set(sets_), target.id);
        storage.save_status({predicted_set(sets_)->last, target.id, target.size});
    });
    if (admission_.refusal(target, others)) {
        close({target.id});
        return std::nullopt;
    }
    const std::uint64_t largest = std::min(allowance_left(), 2 * target.size + 64 * base::kib);
    close(credit_.open(target.id, target.size, now()));
    return largest;
}

void OpenPredictions::settle(const std::string& id, std::uint64_t received, bool arrived) {
    credit_.settle(id, received, arrived);
    if (!arrived) to_release_.push_back(id);
}

void OpenPredictions::note_read(const std::string& id, bool hit) {
    close(credit_.read(protocol::subject_of(id), hit));
}

void OpenPredictions::close(const prediction::PrefetchCredit::Closed& ids) {
    if (ids.empty()) return;
    to_release_.insert(to_release_.end(), ids.begin(), ids.end());
    closed.emit();
}

bool OpenPredictions::release_closed() {
    const auto set = predicted_set(sets_);
    auto ids = std::exchange(to_release_, {});
    std::erase_if(ids, [&](const std::string& id) { return credit_.is_open(id); });
    if (ids.empty() || !set) return false;
    sets_.storage().transaction([&] {
        for (const std::string& id : ids) sets_.storage().erase(*set, id);
    });
    sets_.update_level(ids);
    return true;
}

void OpenPredictions::save() {
    sets_.write(AppSets::Note::PrefetchCredit, credit_.pack());
}

} // namespace objectcache::hoard
