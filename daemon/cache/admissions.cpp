#include "cache/admissions.hpp"

#include "protocol/limits.hpp"

#include <utility>

namespace objectcache::cache {
namespace {

using AdmissionRule = rules::Options::Admission;

constexpr std::size_t most_bytes = base::mib;
constexpr std::size_t bytes_per_object = 200;

/// Half of it is the past, so that one slow fetch does not decide alone.
void blend(double& mean, double measured) {
    mean = mean == 0 ? measured : (mean + measured) / 2;
}

} // namespace

Admissions::Figures* Admissions::find(std::string_view id, const rules::Options& rules) const {
    const auto found = rules.has_admission_rule() ? by_id_.find(id) : by_id_.end();
    return found != by_id_.end() ? &*found->second : nullptr;
}

Admissions::Figures* Admissions::use(const std::string& id, const rules::Options& rules) {
    if (!rules.has_admission_rule()) return nullptr;
    if (const auto found = by_id_.find(id); found != by_id_.end()) {
        figures_.splice(figures_.end(), figures_, found->second);
        return &figures_.back();
    }
    for (bytes_ += bytes_per_object + id.size(); bytes_ > most_bytes; figures_.pop_front()) {
        bytes_ -= bytes_per_object + figures_.front().id.size();
        by_id_.erase(figures_.front().id);
    }
    const auto added = figures_.insert(figures_.end(), {id});
    by_id_.emplace(added->id, added);
    return &*added;
}

void Admissions::note_reads(const std::string& id, const rules::Options& rules, std::uint64_t count) {
    if (Figures* figures = use(id, rules)) figures->window.read(rules.window(), count);
}

void Admissions::note_write(const std::string& id, const rules::Options& rules) {
    Figures* figures = find(id, rules);
    if (figures == nullptr) return;
    figures->window.update(rules.window());
    figures->version = 0; // The version that this write gets is no further update.
}

void Admissions::note_version(const std::string& id, const rules::Options& rules, Version version) {
    Figures* figures = find(id, rules);
    // A report and an index can pass each other.
    if (figures == nullptr || (version != 0 && version <= figures->version)) return;
    if (std::exchange(figures->version, version) != 0) figures->window.update(rules.window());
}

void Admissions::note_fetch(const std::string& id, const rules::Options& rules, const Fetched& fetched) {
    Figures* figures = find(id, rules);
    if (figures == nullptr) return;
    figures->cycle = fetched.cycle;
    if (!fetched.cycle) blend(fetched.for_reader ? figures->read_time : figures->update_time, fetched.time);
    else if (fetched.for_reader) figures->frequency = fetched.cycle->frequency_for(fetched.time);
}

void Admissions::clear() {
    *this = {};
}

std::optional<replacement::Balance> Admissions::balance(std::string_view id, const rules::Options& rules) const {
    const Figures* figures = find(id, rules);
    if (figures == nullptr) return std::nullopt;
    const auto& [name, window, version, read_time, update_time, cycle, frequency] = *figures;
    if (rules.admission == AdmissionRule::Counts || (!cycle && read_time == 0 && update_time == 0))
        return {{window}};
    if (cycle) return {{window, cycle->read_time(frequency), cycle->update_time()}};
    return {{window, read_time != 0 ? read_time : update_time, update_time != 0 ? update_time : read_time}};
}

bool Admissions::rejects(std::string_view id, const rules::Options& rules) const {
    const auto tradeoff = balance(id, rules);
    return tradeoff && !tradeoff->keeps();
}

std::optional<Admission> Admissions::describe(std::string_view id, const rules::Options& rules) const {
    if (!rules.has_admission_rule()) return std::nullopt;
    const replacement::Balance tradeoff = balance(id, rules).value_or(replacement::Balance{});
    Admission admission{.reads = tradeoff.window.reads,
                        .updates = tradeoff.window.updates,
                        .ratio = tradeoff.ratio(),
                        .keep = tradeoff.keeps()};
    const Figures* figures = find(id, rules);
    if (figures == nullptr || rules.admission == AdmissionRule::Counts) return admission;
    if (figures->cycle) admission.frequency = figures->frequency;
    if (figures->cycle || figures->read_time != 0 || figures->update_time != 0) {
        admission.read_seconds = tradeoff.read_time;
        admission.update_seconds = tradeoff.update_time;
    }
    return admission;
}

Version Admissions::tracked_version(std::string_view id, const rules::Options& rules) const {
    const Figures* figures = find(id, rules);
    return figures != nullptr ? figures->version : 0;
}

std::vector<std::string_view> Admissions::updated_ids() const {
    std::vector<std::string_view> ids;
    for (const Figures& figures : figures_)
        if (figures.window.updates != 0) ids.push_back(figures.id);
    return ids;
}

} // namespace objectcache::cache
