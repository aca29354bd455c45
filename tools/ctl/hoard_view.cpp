#include "hoard_view.hpp"

#include "base/outcome.hpp"
#include "base/text.hpp"
#include "base/units.hpp"
#include "json.hpp"
#include "output.hpp"
#include "protocol/http.hpp"
#include "protocol/sets.hpp"

#include <fmt/core.h>

#include <array>

namespace objectcache::ctl {
namespace {

using base::format_size;
using Switch = std::pair<const char*, std::optional<bool> HoardSettings::*>;

constexpr std::array switches{
    Switch{"metered", &HoardSettings::metered}, Switch{"lowBattery", &HoardSettings::low_battery},
    Switch{"powerSaver", &HoardSettings::power_saver}, Switch{"popular", &HoardSettings::popular},
    Switch{"predictFetches", &HoardSettings::predict_fetches}};

std::string detail_of(const SetStatus& set) {
    if (set.problem) return set.problem->what();
    if (set.objects == 0 && set.state == SetStatus::State::Ready) return "nothing is in its set";
    if (set.arriving != 0) return format_size(set.arriving) + " on the way";
    if (set.gone != 0) return fmt::format("{} gone upstream, and kept", set.gone);
    if (set.good_until) return "the first expires " + relative(*set.good_until);
    return set.stale != 0 ? fmt::format("{} stale, and usable offline", set.stale) : "";
}

} // namespace

std::string hoard_view(const HoardStatus& status) {
    TextTable table{{"SET", ">LEVEL", "STATE", "PROGRESS", ">OBJECTS", ">SIZE", ""}};
    for (const SetStatus& set : status.sets)
        table.add({set.name + (set.account.empty() ? "" : " (" + set.account + ")"),
                   set.level != 0 ? std::to_string(set.level) : "-", std::string{to_string(set.state)},
                   set.objects != 0 ? bar(set.present, set.objects, 10) : "",
                   fmt::format("{}/{}", set.present, set.objects), format_size(set.bytes), detail_of(set)});
    std::string text =
        status.sets.empty() ? "There is no set, no snapshot and no situation.\n" : table.text() + "\n";
    if (!status.paused.empty()) text += "Paused: " + status.paused + ".\n";
    if (const PredictionStatus& p = status.prediction; p.guesses != 0)
        text += fmt::format("Guesses: {} with {}; {} used, {} unused, precision {}; {} left for today.\n",
                            p.guesses, format_size(p.bytes), p.used, p.unused, percent(p.used, p.used + p.unused),
                            format_size(p.allowance_left));
    return text + "Ready to go offline: " + (status.ready ? "yes" : status.busy ? "not yet" : "no") + "\n";
}

HoardStatus await_with_progress(Cache& cache, const std::string& set) {
    if (!ProgressBar::possible()) return cache.await_hoard(set);
    ProgressBar progress{"Hoarding", 0};
    return cache.await_hoard(set, [&](const HoardStatus& status) {
        SetStatus sum;
        for (const SetStatus& each : status.sets) {
            if (each.level == 0) continue;
            sum.objects += each.objects;
            sum.present += each.present;
            sum.bytes += each.bytes + each.arriving;
        }
        progress.show(fmt::format("{} {} of {}, {}", bar(sum.present, sum.objects, 20), sum.present,
                                  counted(sum.objects, "object"), format_size(sum.bytes)));
    });
}

void check_ready(const HoardStatus& status) {
    if (!status.ready) throw status.problem.value_or(Error{ErrorCode::Failed, "not all of it is there"});
}

HoardStatus require_ready(Context& context, const std::string& set) {
    HoardStatus status = await_with_progress(context.cache(), set);
    if (context.json) print_json(status);
    check_ready(status);
    return status;
}

std::vector<std::pair<std::string, std::string>> settings_by_name(const HoardSettings& settings) {
    std::vector<std::pair<std::string, std::string>> all;
    for (const auto& [name, field] : switches)
        all.emplace_back(name, (settings.*field).value_or(false) ? "yes" : "no");
    all.emplace_back("allowance", format_size(settings.allowance.value_or(0)));
    return all;
}

void apply_setting(HoardSettings& settings, std::string_view word) {
    const auto [name, value] = protocol::SetName::split(word);
    const auto applied = base::attempt([&, &key = name, &text = value] {
        for (const auto& [known, field] : switches) {
            if (!base::same_name(key, known)) continue;
            settings.*field = base::parse_switch(text);
            return;
        }
        if (!base::same_name(key, "allowance"))
            refuse("the settings are metered, lowBattery, powerSaver, popular, predictFetches and allowance");
        settings.allowance = base::parse_size(text);
    });
    if (!applied.ok()) refuse(base::quote(word) + ": " + applied.error().what());
}

} // namespace objectcache::ctl
