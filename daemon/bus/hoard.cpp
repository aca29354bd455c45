#include "wire/hoard.hpp"

#include "bus/interfaces.hpp"
#include "hoard/hoards.hpp"
#include "protocol/limits.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"
#include "wire/sync.hpp"

#include <climits>

namespace objectcache::bus {
namespace {

using hoard::Hoard;
using hoard::Profile;
using protocol::SetName;

SetName read_situation(Incoming& incoming) {
    return {std::string{incoming.in.text()}, std::string{incoming.in.text()}};
}

std::string read_snapshot(Incoming& incoming) {
    return protocol::snapshot_set(incoming.in.text());
}

std::vector<std::string> read_ids(Incoming& incoming) {
    return incoming.in.texts("ids in a set", protocol::max_set_members);
}

/// Answers with what `change` has returned.
void edit_and_tell(Hoard& hoard, Incoming& incoming, const std::function<bool(Profile&)>& change) {
    const auto told = std::make_shared<bool>();
    hoard.edit([&](Profile& profile) { *told = change(profile); }, base::giving(told, incoming.answer<bool>()));
}

void set_context(Hoard& hoard, Incoming& incoming) {
    hoard.enter(read_situation(incoming), incoming.answer());
}

void clear_context(Hoard& hoard, Incoming& incoming) {
    edit_and_tell(hoard, incoming,
                  [&](Profile& profile) { return profile.leave(std::string{incoming.in.text()}); });
}

void follow(Hoard& hoard, Incoming& incoming) {
    const SetName situation = read_situation(incoming);
    const auto trigger = wire::read_options<Trigger>(incoming.in);
    hoard.edit([&](Profile& profile) { profile.follow(situation, trigger); }, incoming.answer());
}

void unfollow(Hoard& hoard, Incoming& incoming) {
    edit_and_tell(hoard, incoming, [&](Profile& profile) { return profile.unfollow(read_situation(incoming)); });
}

void define_key(Hoard& hoard, Incoming& incoming) {
    const std::string key{incoming.in.text()};
    const auto level = static_cast<int>(std::min<std::uint32_t>(incoming.in.u32(), INT_MAX));
    hoard.edit([&](Profile& profile) { profile.define(key, level); }, incoming.answer());
}

// By way of the editor, which waits for the device's state.
void contexts(Hoard& hoard, Incoming& incoming) {
    hoard.editor().review(incoming.answer<base::Nothing>([&hoard](wire::Writer& out, base::Nothing) {
        wire::write_list(out, hoard.situations());
        out.structs("(su)", hoard.profile().keys(),
                    [&](const auto& key) { out << key.first << static_cast<std::uint32_t>(key.second); });
    }));
}

void add_to(Hoard& hoard, Incoming& incoming, hoard::Addition addition) {
    addition.ids = read_ids(incoming);
    incoming.in.dictionary([&](wire::Entry& entry) {
        if (entry.is("replace")) addition.replace = entry.boolean();
        else wire::read_entry(entry, addition.options);
    });
    hoard.add(std::move(addition), incoming.answer());
}

void add(Hoard& hoard, Incoming& incoming) {
    add_to(hoard, incoming, {.name = std::string{incoming.in.text()}});
}

void create_snapshot(Hoard& hoard, Incoming& incoming) {
    add_to(hoard, incoming, {.name = read_snapshot(incoming), .replace = true});
}

void remove_members(Hoard& hoard, Incoming& incoming) {
    const std::string name{incoming.in.text()};
    protocol::check_own_set(name);
    hoard.editor().remove(name, read_ids(incoming), incoming.answer<std::uint64_t>());
}

void drop_named(Hoard& hoard, Incoming& incoming, const std::string& name) {
    protocol::check_own_set(name);
    hoard.editor().drop([name](const store::Set& set) { return !set.remote && set.name == name; },
                        incoming.answer<bool>());
}

void drop(Hoard& hoard, Incoming& incoming) {
    drop_named(hoard, incoming, std::string{incoming.in.text()});
}

void remove_snapshot(Hoard& hoard, Incoming& incoming) {
    drop_named(hoard, incoming, read_snapshot(incoming));
}

void members(Hoard& hoard, Incoming& incoming) {
    const std::string name{incoming.in.text()};
    incoming.answer<Page<SetMember>>(wire::write_page<SetMember>)(
        hoard.readiness().members(name, wire::read_options<ListOptions>(incoming.in)));
}

void hoard_status(Hoard& hoard, Incoming& incoming) {
    const auto question = wire::read_options<wire::HoardQuestion>(incoming.in);
    hoard.readiness().status(question.set, question.wait,
                             incoming.answer<HoardStatus>(wire::write_options<HoardStatus>));
}

void fetch_set(Hoard& hoard, Incoming& incoming) {
    hoard.fetch(wire::read_options<wire::HoardQuestion>(incoming.in).set);
    incoming.call.reply();
}

void configure(Hoard& hoard, Incoming& incoming) {
    const auto settings = std::make_shared<HoardSettings>(wire::read_options<HoardSettings>(incoming.in));
    hoard.edit(
        [&](Profile& profile) {
            profile.configure(*settings);
            *settings = profile.settings();
        },
        base::giving(settings, incoming.answer<HoardSettings>(wire::write_options<HoardSettings>)));
}

} // namespace

wire::Interface hoarding(Gateway& gateway, hoard::Hoards& hoards) {
    const auto method = [&](const char* name, Gateway::Arguments in, Gateway::Arguments out,
                            void (*handle)(Hoard&, Incoming&)) {
        return gateway.method(name, std::move(in), std::move(out),
                              [&hoards, handle](cache::Service&, Incoming& incoming, cache::App& app) {
                                  handle(hoards.of(app), incoming);
                              });
    };
    const wire::Argument key{"s", "key"};
    const wire::Argument value{"s", "value"};
    const wire::Argument set{"s", "set"};
    const wire::Argument name{"s", "name"};
    const wire::Argument ids{"as", "ids"};
    const wire::Argument existed{"b", "existed"};
    return {wire::hoard_interface,
            {
                method("SetContext", {key, value}, {}, set_context),
                method("ClearContext", {key}, {existed}, clear_context),
                method("Follow", {key, value}, {}, follow),
                method("Unfollow", {key, value}, {existed}, unfollow),
                method("DefineKey", {key, {"u", "level"}}, {}, define_key),
                method("Contexts", {}, {{"aa{sv}", "situations"}, {"a(su)", "keys"}}, contexts),
                method("Add", {set, ids}, {}, add),
                method("Remove", {set, ids}, {{"t", "count"}}, remove_members),
                method("Drop", {set}, {existed}, drop),
                method("Members", {set}, {{"aa{sv}", "members"}, {"s", "next"}}, members),
                method("CreateSnapshot", {name, ids}, {}, create_snapshot),
                method("RemoveSnapshot", {name}, {existed}, remove_snapshot),
                method("Status", {}, {{"a{sv}", "status"}}, hoard_status),
                method("Fetch", {}, {}, fetch_set),
                method("Configure", {}, {{"a{sv}", "settings"}}, configure),
            },
            {},
            {{"Version", 1U}}};
}

} // namespace objectcache::bus
