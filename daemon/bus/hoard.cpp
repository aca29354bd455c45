#include "wire/hoard.hpp"

#include "bus/interfaces.hpp"
#include "bus/skeletons.hpp"
#include "hoard/hoard.hpp"
#include "hoard/hoards.hpp"
#include "hoard/readiness_check.hpp"
#include "hoard/set_editor.hpp"
#include "protocol/limits.hpp"
#include "wire/records.hpp"
#include "wire/sync.hpp"

#include <climits>

namespace objectcache::bus {
namespace {

using cache::App;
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
void edit_and_answer(Hoard& hoard, Incoming& incoming, const std::function<bool(Profile&)>& change) {
    const auto result = std::make_shared<bool>();
    hoard.edit([&](Profile& profile) { *result = change(profile); }, base::giving(result, incoming.answer<bool>()));
}

void add_to(Hoard& hoard, Incoming& incoming, hoard::AddRequest addition) {
    addition.account = incoming.account;
    addition.ids = read_ids(incoming);
    incoming.in.dictionary([&](wire::Entry& entry) {
        if (entry.is("replace")) addition.replace = entry.boolean();
        else wire::read_entry(entry, addition.options);
    });
    hoard.add(std::move(addition), incoming.answer());
}

class HoardHandlers final : public HoardSkeleton {
public:
    explicit HoardHandlers(hoard::Hoards& hoards) : hoards_{hoards} {}

private:
    void on_set_context(Incoming& incoming, App& app) override {
        hoards_.of(app).enter(read_situation(incoming), incoming.answer());
    }

    void on_clear_context(Incoming& incoming, App& app) override {
        edit_and_answer(hoards_.of(app), incoming,
                        [&](Profile& profile) { return profile.leave(std::string{incoming.in.text()}); });
    }

    void on_follow(Incoming& incoming, App& app) override {
        const SetName situation = read_situation(incoming);
        const auto trigger = wire::read_options<Trigger>(incoming.in);
        hoards_.of(app).edit([&](Profile& profile) { profile.follow(situation, trigger); }, incoming.answer());
    }

    void on_unfollow(Incoming& incoming, App& app) override {
        edit_and_answer(hoards_.of(app), incoming,
                        [&](Profile& profile) { return profile.unfollow(read_situation(incoming)); });
    }

    void on_define_key(Incoming& incoming, App& app) override {
        const std::string key{incoming.in.text()};
        const auto level = static_cast<int>(std::min<std::uint32_t>(incoming.in.u32(), INT_MAX));
        hoards_.of(app).edit([&](Profile& profile) { profile.define(key, level); }, incoming.answer());
    }

    // By way of the editor, which waits for the device's state.
    void on_contexts(Incoming& incoming, App& app) override {
        Hoard& hoard = hoards_.of(app);
        hoard.editor().update_levels(incoming.answer<base::Nothing>([&hoard](wire::Writer& out, base::Nothing) {
            wire::write_list(out, hoard.situations());
            out.structs("(su)", hoard.profile().keys(),
                        [&](const auto& key) { out << key.first << static_cast<std::uint32_t>(key.second); });
        }));
    }

    void on_add(Incoming& incoming, App& app) override {
        add_to(hoards_.of(app), incoming, {.name = std::string{incoming.in.text()}});
    }

    void on_remove(Incoming& incoming, App& app) override {
        const std::string name{incoming.in.text()};
        protocol::check_own_set(name);
        hoards_.of(app).editor().remove(name, std::string{incoming.account}, read_ids(incoming),
                                        incoming.answer<std::uint64_t>());
    }

    void on_drop(Incoming& incoming, App& app) override {
        hoards_.of(app).drop(std::string{incoming.in.text()}, incoming.account, incoming.answer<bool>());
    }

    void on_members(Incoming& incoming, App& app) override {
        const std::string name{incoming.in.text()};
        incoming.answer<Page<SetMember>>(wire::write_page<SetMember>)(hoards_.of(app).readiness().members(
            name, incoming.account, wire::read_options<ListOptions>(incoming.in)));
    }

    void on_create_snapshot(Incoming& incoming, App& app) override {
        add_to(hoards_.of(app), incoming, {.name = read_snapshot(incoming), .replace = true});
    }

    void on_remove_snapshot(Incoming& incoming, App& app) override {
        hoards_.of(app).drop(read_snapshot(incoming), incoming.account, incoming.answer<bool>());
    }

    void on_status(Incoming& incoming, App& app) override {
        const auto question = wire::read_options<wire::HoardQuestion>(incoming.in);
        hoards_.of(app).readiness().status(question.set, std::string{incoming.account}, question.wait,
                                           incoming.answer<HoardStatus>(wire::write_options<HoardStatus>));
    }

    void on_fetch(Incoming& incoming, App& app) override {
        hoards_.of(app).fetch(wire::read_options<wire::HoardQuestion>(incoming.in).set, incoming.account);
        incoming.call.reply();
    }

    void on_configure(Incoming& incoming, App& app) override {
        const auto settings = std::make_shared<HoardSettings>(wire::read_options<HoardSettings>(incoming.in));
        hoards_.of(app).edit(
            [&](Profile& profile) {
                profile.configure(*settings);
                *settings = profile.settings();
            },
            base::giving(settings, incoming.answer<HoardSettings>(wire::write_options<HoardSettings>)));
    }

    hoard::Hoards& hoards_;
};

} // namespace

std::shared_ptr<Skeleton> hoard_handlers(hoard::Hoards& hoards) {
    return std::make_shared<HoardHandlers>(hoards);
}

} // namespace objectcache::bus
