#include "wire/hoard.hpp"

#include "wire/fields.hpp"

namespace objectcache::wire {
namespace {

// A problem takes two entries, which may come in either order.
struct ProblemCode {
    static void write(Writer& out, std::string_view key, const std::optional<Error>& problem) {
        if (problem) out.entry(key, to_string(problem->code()));
    }
    static void read(Entry& entry, std::optional<Error>& problem) {
        problem = Error{format::name_or<ErrorCode::Failed, ErrorCode::Failed>(entry.text()),
                        problem ? problem->what() : ""};
    }
};
struct ProblemText {
    static void write(Writer& out, std::string_view key, const std::optional<Error>& problem) {
        if (problem) out.entry(key, problem->what());
    }
    static void read(Entry& entry, std::optional<Error>& problem) {
        problem = Error{problem ? problem->code() : ErrorCode::Failed, std::string{entry.text()}};
    }
};

struct MemberKeys : format::Plain {
    static void read(Entry& entry, std::vector<std::string>& keys) {
        keys = entry.texts(protocol::max_set_members);
    }
};

using CauseName = format::Name<format::name_or<Situation::Cause::Device, Situation::Cause::Device>>;
using StateName = format::Name<format::name_or<SetStatus::State::Inactive, SetStatus::State::Incomplete>>;

} // namespace

template <>
struct Fields<Trigger> {
    static void list(auto& trigger, auto field) {
        field("connection", trigger.connection);
        field("between", trigger.between);
    }
};
template struct Record<Trigger>;

template <>
struct Fields<Situation> {
    static void list(auto& situation, auto field) {
        field("key", situation.key);
        field("value", situation.value);
        field("level", situation.level);
        field("holds", situation.holds);
        field("cause", situation.cause, CauseName{});
        Fields<Trigger>::list(situation.trigger, field);
    }
};
template struct Record<Situation>;

template <>
struct Fields<HoardOptions> {
    static void list(auto& options, auto field) {
        field("headers", options.headers, format::IfSet<format::HeaderList>{});
        field("ca-certificates", options.ca_certificates, format::Binary{});
        field("tags", options.tags, format::Tags{});
        field("raw", options.raw, format::IfSet{});
        field("ignore-no-store", options.ignore_no_store, format::IfSet{});
        field("keys", options.keys, format::IfSet<MemberKeys>{});
    }
};
template struct Record<HoardOptions>;

template <>
struct Fields<HoardSettings> {
    static void list(auto& settings, auto field) {
        field("metered", settings.metered);
        field("low-battery", settings.low_battery);
        field("power-saver", settings.power_saver);
        field("popular", settings.popular);
        field("predict-fetches", settings.predict_fetches);
        field("allowance", settings.allowance);
    }
};
template struct Record<HoardSettings>;

template <>
struct Fields<HoardQuestion> {
    static void list(auto& options, auto field) {
        field("set", options.set);
        field("wait", options.wait);
    }
};
template struct Record<HoardQuestion>;

template <>
struct Fields<SetStatus> {
    static void list(auto& set, auto field) {
        field("name", set.name);
        field("level", set.level);
        field("objects", set.objects);
        field("present", set.present);
        field("stale", set.stale);
        field("bytes", set.bytes);
        field("arriving", set.arriving);
        field("state", set.state, StateName{});
        field("good-until-ms", set.good_until);
        field("error", set.problem, ProblemCode{});
        field("problem", set.problem, ProblemText{});
        field("account", set.account, format::IfSet{});
        field("gone", set.gone, format::IfSet{});
    }
};
template struct Record<SetStatus>;

template <>
struct Fields<PredictionStatus> {
    static void list(auto& prediction, auto field) {
        field("guesses", prediction.guesses);
        field("used", prediction.used);
        field("unused", prediction.unused);
        field("bytes", prediction.bytes);
        field("used-bytes", prediction.used_bytes);
        field("allowance-left", prediction.allowance_left);
    }
};
template struct Record<PredictionStatus>;

template <>
struct Fields<HoardStatus> {
    static void list(auto& status, auto field) {
        field("ready", status.ready);
        field("busy", status.busy);
        field("paused", status.paused);
        field("error", status.problem, ProblemCode{});
        field("problem", status.problem, ProblemText{});
        field("sets", status.sets, format::Nested{});
        field("prediction", status.prediction, format::Nested{});
    }
};
template struct Record<HoardStatus>;

template <>
struct Fields<SetMember> {
    static void list(auto& member, auto field) {
        field("id", member.id);
        field("present", member.present);
        field("from-server", member.from_server);
        field("size", member.size);
        field("problem", member.problem);
    }
};
template struct Record<SetMember>;

} // namespace objectcache::wire
