#include "wire/hoard.hpp"

#include "protocol/limits.hpp"
#include "protocol/names.hpp"
#include "wire/fetch.hpp"
#include "wire/records.hpp"

namespace objectcache::wire {

namespace {

void write_problem(Writer& out, const std::optional<Error>& problem) {
    if (!problem) return;
    out.entry("error", to_string(problem->code()));
    out.entry("problem", problem->what());
}

void read_problem(Entry& entry, std::optional<Error>& problem) {
    if (entry.is("error"))
        problem = Error{protocol::from_name(entry.text(), ErrorCode::Failed).value_or(ErrorCode::Failed),
                        problem ? problem->what() : ""};
    else if (entry.is("problem"))
        problem = Error{problem ? problem->code() : ErrorCode::Failed, std::string{entry.text()}};
}

} // namespace

void write_entries(Writer& out, const Trigger& trigger) {
    out.entry("connection", trigger.connection);
    out.entry("between", trigger.between);
}

void read_entry(Entry& entry, Trigger& trigger) {
    if (entry.is("connection")) trigger.connection = entry.text();
    else if (entry.is("between")) trigger.between = entry.text();
}

void write_entries(Writer& out, const Situation& situation) {
    out.entry("key", situation.key);
    out.entry("value", situation.value);
    out.entry("level", std::int64_t{situation.level});
    out.entry("holds", situation.holds);
    out.entry("cause", to_string(situation.cause));
    write_entries(out, situation.trigger);
}

void read_entry(Entry& entry, Situation& situation) {
    if (entry.is("key")) situation.key = entry.text();
    else if (entry.is("value")) situation.value = entry.text();
    else if (entry.is("level")) situation.level = static_cast<int>(entry.integer());
    else if (entry.is("holds")) situation.holds = entry.boolean();
    else if (entry.is("cause"))
        situation.cause =
            protocol::from_name(entry.text(), Situation::Cause::Device).value_or(Situation::Cause::Device);
    else read_entry(entry, situation.trigger);
}

void write_entries(Writer& out, const HoardOptions& options) {
    if (!options.headers.empty()) write_headers(out, options.headers);
    out.entry("ca-certificates", Bytes{options.ca_certificates});
    out.entry("tags", options.tags);
}

void read_entry(Entry& entry, HoardOptions& options) {
    if (entry.is("headers")) options.headers = read_headers(entry);
    else if (entry.is("ca-certificates")) options.ca_certificates = entry.bytes();
    else if (entry.is("tags")) options.tags = entry.texts(protocol::max_tags);
}

void write_entries(Writer& out, const HoardSettings& settings) {
    if (settings.metered) out.entry("metered", *settings.metered);
    if (settings.low_battery) out.entry("low-battery", *settings.low_battery);
    if (settings.power_saver) out.entry("power-saver", *settings.power_saver);
    if (settings.popular) out.entry("popular", *settings.popular);
    if (settings.predict_fetches) out.entry("predict-fetches", *settings.predict_fetches);
    if (settings.allowance) out.entry("allowance", *settings.allowance);
}

void read_entry(Entry& entry, HoardSettings& settings) {
    if (entry.is("metered")) settings.metered = entry.boolean();
    else if (entry.is("low-battery")) settings.low_battery = entry.boolean();
    else if (entry.is("power-saver")) settings.power_saver = entry.boolean();
    else if (entry.is("popular")) settings.popular = entry.boolean();
    else if (entry.is("predict-fetches")) settings.predict_fetches = entry.boolean();
    else if (entry.is("allowance")) settings.allowance = entry.count();
}

void write_entries(Writer& out, const HoardQuestion& question) {
    out.entry("set", question.set);
    out.entry("wait", to_seconds(question.wait));
}

void read_entry(Entry& entry, HoardQuestion& question) {
    if (entry.is("set")) question.set = entry.text();
    else if (entry.is("wait")) question.wait = entry.seconds();
}

void write_entries(Writer& out, const SetStatus& set) {
    out.entry("name", set.name);
    out.entry("level", std::int64_t{set.level});
    out.entry("objects", set.objects);
    out.entry("present", set.present);
    out.entry("stale", set.stale);
    out.entry("bytes", set.bytes);
    out.entry("arriving", set.arriving);
    out.entry("state", to_string(set.state));
    if (set.good_until) out.entry("good-until-ms", std::int64_t{set.good_until->time_since_epoch().count()});
    write_problem(out, set.problem);
}

void read_entry(Entry& entry, SetStatus& set) {
    if (entry.is("name")) set.name = entry.text();
    else if (entry.is("level")) set.level = static_cast<int>(entry.integer());
    else if (entry.is("objects")) set.objects = entry.count();
    else if (entry.is("present")) set.present = entry.count();
    else if (entry.is("stale")) set.stale = entry.count();
    else if (entry.is("bytes")) set.bytes = entry.count();
    else if (entry.is("arriving")) set.arriving = entry.count();
    else if (entry.is("good-until-ms")) set.good_until = Time{Duration{entry.integer()}};
    else if (entry.is("state"))
        set.state =
            protocol::from_name(entry.text(), SetStatus::State::Inactive).value_or(SetStatus::State::Incomplete);
    else read_problem(entry, set.problem);
}

void write_entries(Writer& out, const PredictionStatus& prediction) {
    out.entry("guesses", prediction.guesses);
    out.entry("used", prediction.used);
    out.entry("unused", prediction.unused);
    out.entry("bytes", prediction.bytes);
    out.entry("used-bytes", prediction.used_bytes);
    out.entry("allowance-left", prediction.allowance_left);
}

void read_entry(Entry& entry, PredictionStatus& prediction) {
    if (entry.is("guesses")) prediction.guesses = entry.count();
    else if (entry.is("used")) prediction.used = entry.count();
    else if (entry.is("unused")) prediction.unused = entry.count();
    else if (entry.is("bytes")) prediction.bytes = entry.count();
    else if (entry.is("used-bytes")) prediction.used_bytes = entry.count();
    else if (entry.is("allowance-left")) prediction.allowance_left = entry.count();
}

void write_entries(Writer& out, const HoardStatus& status) {
    out.entry("ready", status.ready);
    out.entry("busy", status.busy);
    out.entry("paused", status.paused);
    write_problem(out, status.problem);
    out.nested("sets", "aa{sv}", [&] { write_list(out, status.sets); });
    out.nested("prediction", "a{sv}", [&] { write_options(out, status.prediction); });
}

void read_entry(Entry& entry, HoardStatus& status) {
    if (entry.is("ready")) status.ready = entry.boolean();
    else if (entry.is("busy")) status.busy = entry.boolean();
    else if (entry.is("paused")) status.paused = entry.text();
    else if (entry.is("sets")) status.sets = entry.as("aa{sv}", read_list<SetStatus>);
    else if (entry.is("prediction")) status.prediction = entry.as("a{sv}", read_options<PredictionStatus>);
    else read_problem(entry, status.problem);
}

void write_entries(Writer& out, const SetMember& member) {
    out.entry("id", member.id);
    out.entry("present", member.present);
    out.entry("from-server", member.from_server);
    out.entry("size", member.size);
    out.entry("problem", member.problem);
}

void read_entry(Entry& entry, SetMember& member) {
    if (entry.is("id")) member.id = entry.text();
    else if (entry.is("present")) member.present = entry.boolean();
    else if (entry.is("from-server")) member.from_server = entry.boolean();
    else if (entry.is("size")) member.size = entry.count();
    else if (entry.is("problem")) member.problem = entry.text();
}

} // namespace objectcache::wire
