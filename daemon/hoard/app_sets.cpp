#include "hoard/app_sets.hpp"

#include "base/packing.hpp"
#include "protocol/sets.hpp"
#include "protocol/user_info.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

constexpr int fetch_options_format = 2;
constexpr int member_name_format = 1;

// These texts are part of the stored format.
std::string seal_context(const store::Set& set) {
    return fmt::format("recipe of set {}", set.key);
}

std::string seal_context(store::AppKey app, AppSets::Note note) {
    return fmt::format("{} of app {}", note == AppSets::Note::Sequences ? "sequences" : "credentials", app);
}

std::string member_seal_context(const store::Set& set) {
    return fmt::format("member of set {}", set.key);
}

/// Whether the id alone says where to fetch it.
bool is_plain_member(const std::string& id, const MemberName& name) {
    return !protocol::is_url(name.text) || (name.key.empty() && !protocol::UserInfo::split(name.text).written &&
                                            protocol::bare_id(id) == http::Url::parse(name.text).text);
}

} // namespace

AppSets::AppSets(cache::App& app, cache::ObjectStore& store, cache::RuleChanges& rule_changes,
                 const http::Responses& responses, const store::Seal& seal)
    : app_{app}, store_{store}, rule_changes_{rule_changes},
      responses_{responses}, seal_{seal}, storage_{store.sets()}, key_{app.key()} {}

std::string AppSets::owner_of(std::string_view name, std::string_view account) const {
    if (!account.empty() || find(name, false) || find(name, true)) return std::string{account};
    std::string owner;
    for (const auto& [key, set] : all())
        if (set.name == name && !std::exchange(owner, set.account).empty())
            throw Error{ErrorCode::Conflict,
                        "several accounts have a set " + base::quote(name) + "; name one with --account"};
    return owner;
}

void AppSets::mark_removed(const store::Set& set) {
    storage_.change(set, [](store::Set& old) {
        old.name.clear();
        if (std::exchange(old.level, 0) != 0) old.settled = 0;
    });
}

void AppSets::update_level(const std::vector<std::string>& ids) {
    if (ids.empty()) return;
    store_.use_in_background([&] {
        for (const std::string& id : ids) rule_changes_.update_level(app_, id);
    });
}

HoardOptions AppSets::fetch_options(const store::Set& set) const {
    HoardOptions options;
    const auto plain = seal_.open(storage_.request_options(set), seal_context(set));
    if (!plain) return options;
    base::Unpacker in{*plain};
    const int format = in.read<int>();
    if (format > fetch_options_format) return options;
    in(options.ca_certificates, options.tags);
    if (format >= 2) in(options.raw, options.ignore_no_store);
    while (!in.at_end()) options.headers.push_back({in.read<std::string>(), in.read<std::string>()});
    return options;
}

void AppSets::save_fetch_options(const store::Set& set, const HoardOptions& options) {
    std::string plain;
    const base::Packer out{plain};
    out(fetch_options_format, options.ca_certificates, options.tags, options.raw, options.ignore_no_store);
    for (const Header& header : options.headers) out(header.name, header.value);
    storage_.save_request_options(set, seal_.close(plain, seal_context(set)));
}

http::Request AppSets::request_for(std::string_view account, const MemberName& name,
                                   const HoardOptions& options) const {
    http::Request request{name.text,
                          {.headers = options.headers,
                           .ca_certificates = options.ca_certificates,
                           .tags = options.tags,
                           .key = name.key,
                           .raw = options.raw}};
    request.ignores_no_store = options.ignore_no_store;
    request.account = account;
    responses_.identify(app_, request);
    return request;
}

std::string AppSets::id_for(std::string_view account, const MemberName& name) const {
    if (protocol::is_url(name.text)) return request_for(account, name, {}).id;
    if (!name.key.empty()) base::refuse("only a URL can have a key");
    return protocol::in_account(account, name.text);
}

MemberName AppSets::name_of(const store::Set& set, const store::Member& member) const {
    const auto plain = member.source.empty() ? std::nullopt : seal_.open(member.source, member_seal_context(set));
    MemberName name{std::string{protocol::bare_id(member.id)}};
    if (!plain) return name;
    if (base::Unpacker in{*plain}; in.read<int>() == member_name_format) in(name.text, name.key);
    return name;
}

void AppSets::save_name(const store::Set& set, const std::string& id, const MemberName& name) {
    const store::Member member = storage_.member(set, id).value();
    const MemberName stored = name_of(set, member);
    const bool is_plain = is_plain_member(id, name);
    if (is_plain ? member.source.empty() : stored.text == name.text && stored.key == name.key) return;
    std::string plain;
    base::Packer{plain}(member_name_format, name.text, name.key);
    storage_.save_source(set, id, is_plain ? "" : seal_.close(plain, member_seal_context(set)));
}

bool AppSets::rename(const store::Set& set, store::Member& member, const std::string& id) {
    const bool is_new = !storage_.contains(set, id);
    const MemberName name = name_of(set, member);
    std::vector<std::string> touched = storage_.redirect_targets_of(member);
    storage_.transaction([&] {
        for (const std::string& target : touched) storage_.erase(set, target, member.key);
        if (!is_new) return storage_.erase(set, member.id);
        storage_.rename(set, member, id);
        save_name(set, id, name);
    });
    touched.insert(touched.end(), {member.id, id});
    update_level(touched);
    if (is_new) member = storage_.member(set, id).value();
    return is_new;
}

std::optional<std::string> AppSets::read_sealed(Note note) const {
    return seal_.open(read(note), seal_context(key_, note));
}

void AppSets::write_sealed(Note note, std::string_view bytes) {
    write(note, seal_.close(bytes, seal_context(key_, note)));
}

} // namespace objectcache::hoard
