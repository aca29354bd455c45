#include "hoard/app_sets.hpp"

#include "base/packing.hpp"

#include <fmt/core.h>

namespace objectcache::hoard {
namespace {

constexpr int fetch_options_format = 1;

// These texts are part of the stored format.
std::string seal_context(const store::Set& set) {
    return fmt::format("recipe of set {}", set.key);
}

std::string seal_context(store::AppKey app) {
    return fmt::format("sequences of app {}", app);
}

} // namespace

AppSets::AppSets(cache::App& app, cache::ObjectStore& store, cache::RuleChanges& rule_changes,
                 const store::Seal& seal)
    : app_{app}, store_{store}, rule_changes_{rule_changes}, seal_{seal}, storage_{store.sets()}, key_{app.key()} {}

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
    if (in.read<int>() != fetch_options_format) return options;
    in(options.ca_certificates, options.tags);
    while (!in.at_end()) options.headers.push_back({in.read<std::string>(), in.read<std::string>()});
    return options;
}

void AppSets::save_fetch_options(const store::Set& set, const HoardOptions& options) {
    std::string plain;
    const base::Packer out{plain};
    out(fetch_options_format, options.ca_certificates, options.tags);
    for (const Header& header : options.headers) out(header.name, header.value);
    storage_.save_request_options(set, seal_.close(plain, seal_context(set)));
}

std::optional<std::string> AppSets::sequences() const {
    return seal_.open(read(Note::Sequences), seal_context(key_));
}

void AppSets::save_sequences(std::string_view packed) {
    write(Note::Sequences, seal_.close(packed, seal_context(key_)));
}

} // namespace objectcache::hoard
