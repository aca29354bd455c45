#include "hoard/access_patterns.hpp"

#include "base/packing.hpp"

namespace objectcache::hoard {
namespace {

constexpr std::size_t max_key_size = 4 * base::kib;

bool selects_variant(std::string_view header) {
    const std::string name = base::lower_case(header);
    return name == "accept" || name.starts_with("accept-") || name == "user-agent";
}

std::string key_of(const http::Request& request) {
    std::string key;
    const base::Packer out{key};
    out(request.url.text, request.store_options.tags, !request.ca_certificates.empty());
    for (const Header& header : request.headers)
        out(header.name, selects_variant(header.name) ? std::optional{header.value} : std::nullopt);
    // No header has such a name.
    if (!request.key.empty()) out(":key", std::optional{request.key});
    if (request.raw) out(":raw", std::optional{std::string{}});
    if (!request.account.empty()) out(":account", std::optional{request.account});
    return key;
}

std::string account_in(std::string_view key) {
    base::Unpacker in{key};
    (void)in.read<std::string_view>();
    (void)in.read<std::vector<std::string>>();
    (void)in.read<bool>();
    while (!in.at_end()) {
        const auto name = in.read<std::string_view>();
        if (const auto value = in.read<std::optional<std::string>>(); name == ":account") return value.value_or("");
    }
    return {};
}

std::optional<http::Request> request_of(std::string_view key, const http::Request& trigger) {
    if (account_in(key) != trigger.account) return std::nullopt;
    base::Unpacker in{key};
    const auto url = in.read<std::string_view>();
    FetchOptions options{.tags = in.read<std::vector<std::string>>()};
    bool borrows = in.read<bool>();
    if (borrows) options.ca_certificates = trigger.ca_certificates;
    while (!in.at_end()) {
        const auto name = in.read<std::string>();
        auto value = in.read<std::optional<std::string>>();
        borrows = borrows || !value;
        if (!value) value = protocol::find_header(trigger.headers, name);
        if (!value) return std::nullopt;
        if (name == ":key") options.key = *value;
        else if (name == ":raw") options.raw = true;
        else if (name != ":account") options.headers.push_back({name, *value});
    }
    http::Request request{url, std::move(options)};
    request.account = trigger.account;
    return borrows && request.url.origin != trigger.url.origin ? std::nullopt : std::optional{std::move(request)};
}

} // namespace

bool AccessPatterns::set_learning(bool learning) {
    if (std::exchange(app_.shows_fetches, learning) == learning) return false;
    if (learning) app_.generations.outdate_all();
    return true;
}

// What cannot be read is learnt again.
void AccessPatterns::load() {
    sequences_.emplace(prediction::Sequences::memory_for(budget_.total()));
    base::best_effort("read an app's access patterns", [&] {
        if (const auto packed = sets_.read_sealed(AppSets::Note::Sequences)) sequences_->unpack(*packed);
    });
}

void AccessPatterns::save() {
    if (sequences_) sets_.write_sealed(AppSets::Note::Sequences, sequences_->pack());
}

void AccessPatterns::forget(const prediction::Prediction& prediction) {
    if (sequences_) sequences_->forget(prediction.key);
}

void AccessPatterns::clear() {
    sequences_.reset();
    base::best_effort("erase an app's access patterns", [&] { sets_.write(AppSets::Note::Sequences, ""); });
}

void AccessPatterns::clear_account(std::string_view account) {
    if (!sequences_ && sets_.read(AppSets::Note::Sequences).empty()) return;
    if (!sequences_) load();
    sequences_->forget_if([&](std::string_view key) { return account_in(key) == account; });
    save();
}

bool AccessPatterns::may_remember(std::string_view id) const {
    return app_.rules().options_for(id).request_lifetime.value_or(Duration{}) == Duration{};
}

std::vector<PredictedFetch> AccessPatterns::follow(const http::Request& request, std::uint64_t size) {
    if (!sequences_) load();
    std::vector<PredictedFetch> predicted;
    const std::string key = key_of(request);
    if (key.size() > max_key_size || !may_remember(request.id)) return predicted;
    sequences_->learn(key, size);
    for (const prediction::Prediction& prediction : sequences_->after(key)) {
        auto next = request_of(prediction.key, request);
        if (next) responses_.identify(app_, *next);
        if (next && !may_remember(next->id)) forget(prediction);
        else if (next) predicted.push_back({prediction, {next->id, next, prediction.size}});
    }
    return predicted;
}

} // namespace objectcache::hoard
