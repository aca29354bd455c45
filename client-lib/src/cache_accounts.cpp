#include "protocol/accounts.hpp"
#include "protocol/http.hpp"
#include "protocol/limits.hpp"
#include "state.hpp"
#include "wire/names.hpp"

namespace objectcache {
namespace {

/// They wait their turn behind the app's changes to its sets.
constexpr client::CallOptions whole_app{.slow = true, .for_account = false};

} // namespace

const std::string& Cache::account() const noexcept {
    return state_->session->account();
}

void Cache::set_account(std::string_view name, const Credentials& credentials) {
    protocol::check_account(name);
    base::check_text("origin", credentials.origin, protocol::max_id_bytes);
    protocol::check_fetch("", {.headers = credentials.headers});
    const auto fill = [&](wire::Writer& out) { wire::write_options(out << name, credentials); };
    state_->session->call({wire::accounts_interface, "Set"}, fill, whole_app);
}

std::vector<AccountStatus> Cache::accounts() {
    const client::Reply reply =
        state_->session->call({wire::accounts_interface, "List"}, client::plain(), whole_app);
    wire::Reader in = reply.body();
    return wire::read_list<AccountStatus>(in);
}

bool Cache::remove_account(std::string_view name) {
    protocol::check_account(name);
    return state_->session->call({wire::accounts_interface, "Remove"}, client::plain(name), whole_app)
        .body()
        .boolean();
}

} // namespace objectcache
