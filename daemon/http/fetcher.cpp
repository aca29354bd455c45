#include "http/fetcher.hpp"

namespace objectcache::http {
namespace {

constexpr std::size_t most_body_memory = 32 * base::mib;

Error cancelled() {
    return {ErrorCode::Failed, std::string{protocol::fetch_cancelled}};
}

} // namespace

Fetcher::Fetcher(system::EventLoop& loop, device::Device& device, cache::Service& cache, transfer::Engine& engine)
    : loop_{loop}, device_{device}, responses_{loop.clock(),
                                               cache.seal(),
                                               cache.store(),
                                               cache.reads(),
                                               cache.writes(),
                                               cache.removals(),
                                               cache.changes().outbox(),
                                               cache.log()},
      succession_{cache.seal(), cache.store(), responses_}, writer_{loop.clock(),   cache.seal(), cache.store(),
                                                                    cache.writes(), responses_,   succession_},
      downloads_{loop,          device,
                 engine,        {cache.store(), cache.budget(), cache.writes()},
                 cache.fills(), {responses_, succession_, writer_}} {
    listeners_.push_back(device.changed.connect([this](device::Device::Change) {
        for (const auto& fetch : fetches_) fetch.second->wake();
    }));
    listeners_.push_back(cache.client_gone.connect([this](const std::string& client) {
        end_where([&](const Key& key) { return std::get<1>(key) == client; }, cancelled());
    }));
    listeners_.push_back(cache.registrations().revoked.connect([this](const cache::App& app) {
        const Error why{ErrorCode::AccessDenied, "the token was revoked"};
        downloads_.fail_all(app.key(), why);
        end_where([&](const Key& key) { return std::get<0>(key) == app.key(); }, why);
    }));
}

void Fetcher::start(cache::App& app, const cache::Client& client, std::uint64_t number, Request request,
                    const PieceOptions& wanted, base::Done<Piece> done) {
    if (number == 0) number = ++last_number_;
    const Key key{app.key(), client.name, number};
    if (fetches_.contains(key)) throw Error{ErrorCode::Conflict, "a fetch with this transfer number is under way"};
    const auto fetch = std::make_shared<Fetch>(loop_, device_, responses_, downloads_, app, std::move(request),
                                               number, fetched, [this, key] { fetches_.erase(key); });

    std::size_t count = 1;
    std::size_t memory = fetch->body_memory();
    for (auto other = fetches_.lower_bound({app.key(), "", 0});
         other != fetches_.end() && &other->second->app() == &app; ++other, ++count)
        memory += other->second->body_memory();
    base::check_count("fetches at a time per app", std::max(count, downloads_.count(app) / 2),
                      protocol::max_fetches_per_app);
    base::check_count("bytes of request bodies under way per app; use body-fd", memory, most_body_memory);
    fetches_.emplace(key, fetch);
    fetch->next(wanted, std::move(done));
}

void Fetcher::next(const cache::App& app, const cache::Client& client, std::uint64_t number,
                   const PieceOptions& wanted, base::Done<Piece> done) {
    const auto found = fetches_.find({app.key(), client.name, number});
    if (found == fetches_.end())
        throw Error{ErrorCode::NotFound,
                    "this connection has no such transfer; it has ended, or the daemon was restarted"};
    found->second->next(wanted, std::move(done));
}

void Fetcher::cancel(const cache::App& app, const cache::Client& client, std::uint64_t number) {
    if (const auto node = fetches_.extract({app.key(), client.name, number})) node.mapped()->fail(cancelled());
}

void Fetcher::end_where(const std::function<bool(const Key&)>& test, const Error& why) {
    for (auto each = fetches_.begin(); each != fetches_.end();) {
        if (test(each->first)) fetches_.extract(each++).mapped()->fail(why);
        else ++each;
    }
}

void Fetcher::end_account(const cache::App& app, const std::string& account) {
    const Error why{ErrorCode::AccessDenied, std::string{protocol::account_removed} + base::quote(account)};
    downloads_.fail_all(app.key(), why, account);
    end_where(
        [&](const Key& key) {
            return std::get<0>(key) == app.key() && fetches_.at(key)->request().account == account;
        },
        why);
}

void Fetcher::stop() {
    const Error why{ErrorCode::Offline, "the daemon is stopping"};
    end_where([](const Key&) { return true; }, why);
    downloads_.fail_all({}, why);
}

} // namespace objectcache::http
