#include "state.hpp"
#include "wire/names.hpp"
#include "wire/records.hpp"

namespace objectcache {

using client::Reply;

Cache::Cache(std::string_view app_id, const CacheOptions& options)
    : state_{std::make_shared<client::State>(app_id, options)} {}

Cache::Cache(client::State& state) noexcept : state_{std::shared_ptr<void>{}, &state} {}

Cache::~Cache() = default;

const std::string& Cache::app_id() const noexcept {
    return state_->session->app_id();
}

std::vector<Request> Cache::request_log() {
    state_->report_hits();
    return client::all_pages<Request>([&](const ListOptions& options) {
        const Reply reply = state_->session->call({wire::log_interface, "Read"},
                                                  [&](wire::Writer& out) { wire::write_options(out, options); });
        wire::Reader in = reply.body();
        return wire::read_requests(in);
    });
}

void Cache::erase_request_log() {
    state_->report_hits();
    state_->session->call({wire::log_interface, "Erase"}, client::plain());
}

Status Cache::status() {
    state_->report_hits();
    const Reply reply = state_->session->call({wire::apps_interface, "Status"}, client::plain());
    wire::Reader in = reply.body();
    return wire::read_status(in);
}

std::string Cache::token() {
    return state_->session->token();
}

void Cache::rotate_token() {
    state_->report_hits();
    state_->session->rotate_token();
}

bool Cache::recover_token() {
    return state_->session->recover_token();
}

void Cache::adopt_token(std::string_view token) {
    state_->session->adopt_token(std::string{token});
}

} // namespace objectcache
