#include "hoard/account_credentials.hpp"

#include "base/packing.hpp"
#include "hoard/member_status.hpp"
#include "protocol/accounts.hpp"

namespace objectcache::hoard {
namespace {

constexpr int credentials_format = 1;
constexpr std::size_t max_credential_bytes = base::mib;
constexpr std::string_view waiting_for_credentials = "waiting for 'account set': ";

} // namespace

AccountCredentials::AccountCredentials(const cache::App& app, const cache::Watches& watches, AppSets& sets)
    : app_{app}, watches_{watches}, sets_{sets} {
    const std::string packed = sets.read_sealed(AppSets::Note::Credentials).value_or("");
    base::Unpacker in{packed};
    if (in.at_end() || in.read<int>() != credentials_format) return;
    while (!in.at_end()) {
        auto& origins = entries_[in.read<std::string>()];
        for (auto left = in.read<std::size_t>(); left != 0; --left) {
            Entry& entry = origins[in.read<std::string>()];
            in(entry.refused);
            entry.headers.resize(in.read<std::size_t>());
            for (Header& header : entry.headers) in(header.name, header.value);
        }
    }
}

bool AccountCredentials::save(Entries changed) {
    if (changed == entries_) return false;
    std::string packed;
    const base::Packer out{packed};
    out(credentials_format);
    for (const auto& [account, origins] : changed) {
        out(account, origins.size());
        for (const auto& [origin, entry] : origins) {
            out(origin, entry.refused, entry.headers.size());
            for (const Header& header : entry.headers) out(header.name, header.value);
        }
    }
    base::check_count("accounts with credentials", changed.size(), protocol::max_accounts);
    base::check_count("bytes of credentials per app", packed.size(), max_credential_bytes);
    sets_.write_sealed(AppSets::Note::Credentials, packed);
    entries_ = std::move(changed);
    return true;
}

bool AccountCredentials::set(const std::string& account, const Credentials& credentials) {
    if (credentials.origin.empty() && !credentials.headers.empty())
        base::refuse("headers need the origin that they are for, such as https://api.example.org");
    check_fetch_options({.headers = credentials.headers});
    Entries changed = entries_;
    auto& origins = changed[account];
    if (!credentials.origin.empty()) {
        http::Request request{credentials.origin, {.headers = credentials.headers}};
        origins[request.url.origin].headers = std::move(request.headers);
    }
    bool was_waiting = false;
    for (auto& [origin, entry] : origins) was_waiting = std::exchange(entry.refused, false) || was_waiting;
    std::erase_if(origins, [](const auto& each) { return each.second.headers.empty(); });
    save(std::move(changed));
    ++revision_;
    return was_waiting;
}

bool AccountCredentials::resume(const std::string& account) {
    if (!entries_.contains(account)) return false;
    Entries changed = entries_;
    for (auto& [origin, entry] : changed.at(account)) entry.refused = false;
    return save(std::move(changed));
}

bool AccountCredentials::erase(const std::string& account) {
    Entries changed = entries_;
    changed.erase(account);
    return save(std::move(changed));
}

std::map<std::string, AccountStatus> AccountCredentials::list() const {
    std::map<std::string, AccountStatus> accounts;
    for (const auto& [account, origins] : entries_) {
        AccountStatus& status = accounts[account];
        for (const auto& [origin, entry] : origins) {
            if (!entry.headers.empty()) status.origins.push_back(origin);
            if (entry.refused) status.unauthorized.push_back(origin);
        }
    }
    return accounts;
}

bool AccountCredentials::is_wait(const Error& problem) {
    return std::string_view{problem.what()}.starts_with(waiting_for_credentials);
}

const AccountCredentials::Entry* AccountCredentials::find(const http::Request& request) const {
    const auto origins = entries_.find(request.account);
    if (origins == entries_.end()) return nullptr;
    const auto entry = origins->second.find(request.url.origin);
    return entry != origins->second.end() ? &entry->second : nullptr;
}

void AccountCredentials::authorize(http::Request& request) const {
    const Entry* entry = find(request);
    if (entry == nullptr) return;
    for (const Header& header : entry->headers) protocol::erase_header(request.headers, header.name);
    request.headers.insert(request.headers.end(), entry->headers.begin(), entry->headers.end());
}

void AccountCredentials::check(const http::Request& request) const {
    if (const Entry* entry = find(request); entry != nullptr && entry->refused)
        throw Error{ErrorCode::AccessDenied, std::string{waiting_for_credentials} +
                                                 base::quote(request.url.origin) +
                                                 " has refused the credentials of " + base::quote(request.account)};
}

// Where a redirect has led to a stranger, the account's credentials are not at fault.
void AccountCredentials::note_refusal(const http::Request& asked, const http::Request& request) {
    if (request.account.empty() || (request.url.origin != asked.url.origin && find(request) == nullptr)) return;
    Entries changed = entries_;
    changed[request.account][request.url.origin].refused = true;
    if (save(std::move(changed))) watches_.announce_account(app_, Event::Kind::Unauthorized, request.account);
}

} // namespace objectcache::hoard
